"""Throw-away certificates for real handshakes."""

import hashlib
import ssl
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from uuid import uuid4

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.harness.draft import b64


class Identity:
    def __init__(self, folder, name, issuer=None, authority=False):
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.name = x509.Name.from_rfc4514_string(f"CN={name}")
        signer, now = issuer or self, datetime.now(UTC)
        names = [*map(x509.DNSName, (name, "localhost")), x509.IPAddress(ip_address("127.0.0.1"))]
        certificate = (
            x509.CertificateBuilder(signer.name, self.name, self.key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - timedelta(days=1))
            .not_valid_after(now + timedelta(days=1))
            .add_extension(x509.BasicConstraints(authority, None), critical=True)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .sign(signer.key, hashes.SHA256())
        )
        self.der = certificate.public_bytes(serialization.Encoding.DER)
        self.pem = certificate.public_bytes(serialization.Encoding.PEM).decode()
        self.thumbprint = b64(hashlib.sha256(self.der).digest())
        self.cert_file, self.key_file = (str(folder / f"{uuid4()}.pem") for _ in range(2))
        with open(self.cert_file, "w") as file:
            file.write(self.pem)
        with open(self.key_file, "wb") as file:
            pem, pkcs8 = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
            file.write(self.key.private_bytes(pem, pkcs8, serialization.NoEncryption()))

    def as_tls(self):
        return {"cert": self.cert_file, "key": self.key_file}

    def trusted_by(self, client=None):
        context = ssl.create_default_context(cadata=self.pem)
        if client:
            context.load_cert_chain(client.cert_file, client.key_file)
        return context

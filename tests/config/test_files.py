import json
from datetime import UTC, datetime

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ed25519
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from txauth.keys import PrivateKey

CLIENT = '[clients.c]\nkey = "file"'
TYPE = '[resource_servers.a]\nresource = "https://a.example/"\n[resource_servers.a.types.t]\n'
RAW = ed25519.Ed25519PrivateKey.generate()
KEY = PrivateKey(RAW)
NAME = x509.Name.from_rfc4514_string("CN=c")
DATES = datetime(2020, 1, 1, tzinfo=UTC), datetime(2040, 1, 1, tzinfo=UTC)
CERTIFICATE = x509.CertificateBuilder(NAME, NAME, RAW.public_key(), 1, *DATES).sign(RAW, None)
FORMS = {
    "jwk": json.dumps(KEY.public.jwk).encode("utf-16"),
    "key set": json.dumps({"keys": [KEY.public.jwk]}).encode(),
    "pem": RAW.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo),
    "pem certificate": CERTIFICATE.public_bytes(Encoding.PEM),
    "der certificate": CERTIFICATE.public_bytes(Encoding.DER),
}
NO_KEYS = {
    "register the public half": json.dumps(KEY.jwk),
    "is a private key": "-----BEGIN EC PRIVATE KEY-----",
    "exactly one key": json.dumps({"keys": [KEY.public.jwk] * 2}),
    "symmetric": '{"kty": "oct", "k": "AA"}',
    "is not JSON": "{",
    "is not a public JWK": "ssh-ed25519 AAAA",
    "is empty": "",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_key_is_read_in_each_form(read, tmp_path, form):
    (tmp_path / "file").write_bytes(FORMS[form])
    registered = read(CLIENT).clients["c"].key
    assert registered.public_key.thumbprint == KEY.public.thumbprint
    assert (registered.certificate is not None) == ("certificate" in form)


def test_a_variable_can_hold_the_jwk_itself(read):
    settings = read(CLIENT, TXAUTH_CLIENTS__C__KEY=json.dumps(KEY.public.jwk))
    assert settings.clients["c"].key.public_key == KEY.public


@pytest.mark.parametrize("cause", NO_KEYS)
def test_what_is_no_public_key_is_refused(mistake, tmp_path, cause):
    (tmp_path / "file").write_text(NO_KEYS[cause])
    report = mistake(CLIENT)
    assert report.startswith("txauth.toml: clients.c.key: file: ")
    assert cause in report


def test_a_schema_and_a_template_are_loaded(read, tmp_path):
    schema = {"$defs": {"n": {"type": "number"}}, "properties": {"a": {"$ref": "#/$defs/n"}}}
    (tmp_path / "s").write_text(json.dumps(schema), "utf-8-sig")
    (tmp_path / "t").write_text("{{ right.a }} €", "utf-16")
    loaded = read(TYPE + 'schema = "s"\ntemplate = "t"').resource_servers["a"].types["t"]
    assert (loaded.json_schema, loaded.template) == (schema, "{{ right.a }} €")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("schema", '{"type": "thing"}', "is no JSON Schema: $.type"),
        ("schema", '{"items": {"$ref": "https://a.example/s"}}', "no other is fetched"),
        ("schema", '{"$ref": "#/$defs/gone"}', "not within the file"),
        ("schema", "[]", "must hold a JSON object"),
        ("template", "\n{% if %}", "file, line 2"),
    ],
)
def test_a_faulty_schema_or_template_is_refused(mistake, tmp_path, name, content, cause):
    (tmp_path / "file").write_text(content)
    assert cause in mistake(TYPE + f'{name} = "file"')

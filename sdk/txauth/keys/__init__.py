"""Keys and certificates, and the rules for which of them txauth accepts.

jwcrypto and `cryptography` do the parsing and the mathematics. This package adds what they leave
to the caller: asymmetric keys only, safe sizes, and an algorithm that comes from the key.
"""

from txauth.keys.algorithms import ALGORITHMS, InvalidKey
from txauth.keys.certificate import Certificate
from txauth.keys.private import PrivateKey
from txauth.keys.public import PublicKey

__all__ = ["ALGORITHMS", "Certificate", "InvalidKey", "PrivateKey", "PublicKey"]

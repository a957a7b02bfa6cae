"""Every secret that the server hands out: how it is minted, presented and stored."""

from handles import user_codes
from handles.handle import Handle, Kind, Method, digest, mint, sha3

__all__ = ["Handle", "Kind", "Method", "digest", "mint", "sha3", "user_codes"]

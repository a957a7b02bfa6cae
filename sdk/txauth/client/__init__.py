"""The client. Its protocol steps do no I/O; `Client` and `AsyncClient` each run them."""

from txauth.client.asynchronous import AsyncClient, AsyncGrant
from txauth.client.records import GrantError, Token
from txauth.client.synchronous import Client, Grant

__all__ = ["AsyncClient", "AsyncGrant", "Client", "Grant", "GrantError", "Token"]

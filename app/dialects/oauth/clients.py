"""OAuth clients, whether the operator configured them or they registered themselves."""

import hmac
from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import SecretStr

from app.dialects.oauth.errors import OAuthError
from app.dialects.oauth.manner import GRANT_TYPES
from app.grants.clients import Client, Standing
from app.services import Services
from app.store.oauth_clients import OAuthClientStore
from app.web.credentials import same_secret
from handles import Kind, digest
from txauth.keys import PublicKey


@dataclass(frozen=True, slots=True)
class Registration:
    # The client before it has proved anything.
    client: Client
    callbacks: Sequence[str]
    keys: Sequence[PublicKey]
    # A configured secret, or the digest of one that we issued.
    secret: SecretStr | bytes | None
    grant_types: Sequence[str] = GRANT_TYPES
    # The types of `authorization_details` that it said it would use. None is any.
    types: Sequence[str] | None = None

    @property
    def public(self) -> bool:
        return self.secret is None and not self.keys

    def has_secret(self, given: str) -> bool:
        if isinstance(self.secret, bytes):
            return hmac.compare_digest(self.secret, digest(Kind.CLIENT_SECRET, given))
        return same_secret(given, self.secret)

    def check_grant_type(self, grant_type: str) -> None:
        if grant_type not in self.grant_types:
            raise OAuthError("unauthorized_client", f"the client did not register {grant_type}")


class Clients:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._store = OAuthClientStore(services.database)
        self._configured = {
            client_id: Registration(
                Client(client_id, Standing.REGISTERED, name=client.name or client_id),
                client.callbacks,
                [client.key.public_key] if client.key else [],
                client.secret,
            )
            for client_id, client in services.settings.clients.items()
        }

    async def find(self, client_id: str) -> Registration | None:
        configured = self._configured.get(client_id)
        if configured or not self._services.settings.oauth.dynamic_registration:
            return configured
        stored = await self._store.find(client_id, self._services.clock())
        if stored is None:
            return None
        return Registration(
            Client(client_id, Standing.SELF_REGISTERED, name=stored.name, uri=stored.uri),
            stored.callbacks,
            [PublicKey.from_jwk(jwk) for jwk in stored.jwks],
            stored.secret_digest,
            stored.grant_types,
            stored.types,
        )

    async def keep(self, client: Client) -> None:
        """A client that registered itself stays for as long as people approve its requests."""
        if client.standing is Standing.SELF_REGISTERED:
            until = self._services.clock() + self._services.settings.lifetimes.grant
            await self._store.extend(client.id, until)

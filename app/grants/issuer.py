"""Turns approved rights into tokens."""

from collections.abc import Sequence
from typing import Protocol

from msgspec import Struct

from app.errors import Problem, Refusal
from app.grants.clients import BoundKey, Client, Standing
from app.grants.grant import Approval, Grant
from app.grants.messages import IssuedToken, Manner, Narrowing
from app.grants.registry import Registry
from app.grants.rights import Asked, Right, matching, named, servers_of
from app.grants.storage import Changes, Kept, NewToken
from app.grants.tokens import Token, TokenWish
from handles import Handle, Kind, Method, mint
from txauth.encoding import to_json

# In base64url, with its other claims, that still fits a request body of 256 KiB.
MAX_SIGNED_BYTES = 160 * 1024


class TokenSigner(Protocol):
    async def access_token(self, token: Token, client: Client) -> str:
        """The token as a JWT, for the one server that its rights belong to."""


class ManagedToken(Struct, frozen=True):
    """What a token management handle stands for."""

    token: bytes


class Issuer:
    def __init__(self, registry: Registry, signer: TokenSigner) -> None:
        self._registry = registry
        self._servers = registry.catalog.servers
        self._signer = signer
        self._usual_method = Method(registry.settings.handles.method)
        self._methods = {
            client_id: Method(client.handle_method)
            for client_id, client in registry.settings.clients.items()
            if client.handle_method
        }

    def method(self, manner: Manner, client: Client) -> Method:
        """How `client` presents its handles and opaque tokens."""
        if not manner.hashes_handles:
            return Method.BEARER
        own = self._methods.get(client.id) if client.standing is Standing.REGISTERED else None
        return own or self._usual_method

    def check_span(
        self, manner: Manner, wishes: Sequence[TokenWish], rights: Sequence[Right]
    ) -> None:
        """Refuse a token that cannot span its rights, where the reply could not say so."""
        if manner.names_audience:
            return
        for wish in wishes:
            homes = {right.homes for right in rights if wish.label in right.tokens}
            if len(homes) > 1 and any(self._servers[home[0]].signed_tokens for home in homes):
                raise Refusal(
                    Problem.MALFORMED,
                    "one token cannot serve these resource servers together: "
                    "ask for several tokens, with a label for each server",
                )

    def check_size(self, rights: Sequence[Right]) -> None:
        """Refuse rights whose JWT would be too large to bring to introspection."""
        signed = [r.details for r in rights if self._servers[r.homes[0]].signed_tokens]
        if signed and len(to_json(signed)) > MAX_SIGNED_BYTES:
            hint = f"the rights are too large for a JWT: at most {MAX_SIGNED_BYTES // 1024} KiB"
            raise Refusal(Problem.MALFORMED, hint)

    def check_targets(self, servers: Sequence[str], rights: Sequence[Right]) -> None:
        for server in servers:
            if all(server not in right.homes for right in rights):
                hint = f"resource: none of the rights is at {self._resource(server)}"
                raise Refusal(Problem.INVALID_TARGET, hint)

    def narrow(self, rights: Sequence[Right], narrowing: Narrowing) -> list[Right]:
        """The part of `rights` that the client wants now. It can never be more."""
        chosen = list(rights)
        if narrowing.rights:
            chosen = []
            for asked in (*narrowing.if_held, *narrowing.rights):
                found = self._held(asked, rights)
                if not found and asked in narrowing.rights:
                    raise Refusal(Problem.BEYOND_GRANT, f"{asked.path} is more than was granted")
                chosen += [right for right in found if right not in chosen]
            # Many narrow locations can be longer than the wide one that covers them.
            self.check_size(chosen)
        if not narrowing.servers:
            return chosen
        self.check_targets(narrowing.servers, chosen)
        wanted_servers = dict.fromkeys(narrowing.servers)
        return [right for server in wanted_servers for right in chosen if right.server == server]

    async def tokens(
        self,
        manner: Manner,
        grant: Grant,
        approval: Approval,
        rights: Sequence[Right],
        binding: BoundKey | None,
        now: float,
        changes: Changes,
    ) -> list[IssuedToken]:
        """A token for each wish that has rights left."""
        issued, client = [], grant.client
        varies = manner.credential_varies and approval.subject is not None
        for wish in grant.wishes:
            if own := [right for right in rights if wish.label in right.tokens]:
                token = Token(
                    grant.id,
                    self._one_audience(own),
                    int(now),
                    self.expiry(approval, now),
                    approval.subject,
                    self._key(client, wish, binding),
                    wish.label,
                    client.proved_key if varies else None,
                    client.proved_secret and varies,
                )
                issued.append(await self.mint(manner, client, token, approval, changes))
        return issued

    def expiry(self, approval: Approval, now: float) -> int:
        return int(min(now + self._registry.settings.lifetimes.access_token, approval.expires_at))

    async def mint(
        self, manner: Manner, client: Client, token: Token, approval: Approval, changes: Changes
    ) -> IssuedToken:
        if token.key:
            self._registry.check_binding(client, token.key)
        if self._servers[token.rights[0].server].signed_tokens:
            handle = Handle(Kind.ACCESS_TOKEN, await self._signer.access_token(token, client))
        else:
            handle = mint(Kind.ACCESS_TOKEN, self.method(manner, client))
        token_digest = handle.digest
        if not manner.manages_tokens:
            changes.tokens.append(NewToken(token_digest, token, token.expires_at))
            return IssuedToken(handle, token)
        # A managed token can be rotated after it has expired, so it stays as long as its grant.
        management = mint(Kind.TOKEN_MANAGEMENT)
        changes.tokens.append(NewToken(token_digest, token, approval.expires_at))
        changes.kept.append(
            Kept(management.digest, ManagedToken(token_digest), approval.expires_at)
        )
        return IssuedToken(handle, token, management)

    def _held(self, asked: Asked, rights: Sequence[Right]) -> list[Right]:
        """What `rights` have for something that a client asks for again."""
        if isinstance(asked.value, str) and (found := named(asked.value, rights)):
            return found
        try:
            # A scope with a task in it has lost its name, so its parts are looked for.
            wanted = self._registry.catalog.resolve(asked, servers_of(rights))
        except Refusal:
            if isinstance(asked.value, str):
                return []
            raise
        return [match for right in wanted for match in matching(right, rights)]

    def _resource(self, server: str) -> str:
        return self._servers[server].resource if server in self._servers else server

    def _one_audience(self, rights: list[Right]) -> tuple[Right, ...]:
        """A JWT is for one server. Where one is involved, the first server asked for goes first."""
        if not any(self._servers[right.server].signed_tokens for right in rights):
            return tuple(rights)
        first = servers_of(rights)[0]
        return tuple(right for right in rights if right.server == first)

    def _key(self, client: Client, wish: TokenWish, binding: BoundKey | None) -> BoundKey | None:
        registered = self._registry.settings_of(client)
        if binding or not (wish.bound or (registered and registered.bound_tokens)):
            return binding
        if not client.keys:
            hint = "this client's tokens are always bound: prove a key to bind this one to"
            raise Refusal(Problem.MALFORMED, hint)
        return client.keys[0]

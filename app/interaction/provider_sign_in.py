"""Sign-in at an OpenID Provider: the way there, and the way back."""

from msgspec import Struct
from starlette.requests import Request
from starlette.responses import Response

from app.errors import Problem, Refusal
from app.grants.decisions import Blocked, Obstacle
from app.grants.grant import TIME_UNKNOWN
from app.grants.storage import Allowance, Changes, Conflict, Kept
from app.interaction.browser import Browser
from app.people import People
from app.people.id_tokens import BadIdToken, read_id_token
from app.people.providers import Provider
from app.services import Services
from app.web.code_flow import CodeFlow
from app.web.forms import parse_form
from app.web.outbound import OutboundError
from handles import Kind, digest, mint
from schemas.openid import IdToken, Profile

CLOCK_SKEW = 60


class _Attempt(Struct, frozen=True):
    # Encrypted, because an interaction's path holds its handle.
    sealed_path: str
    # Set when the provider was told to ask for credentials again.
    afresh_since: float | None


class ProviderSignIn:
    def __init__(self, services: Services, browser: Browser) -> None:
        self._services = services
        self._browser = browser
        self._people = People(services.database, services.clock)

    async def leave(self, request: Request, provider_id: str, path: str, afresh: bool) -> Response:
        services, now = self._services, self._services.clock()
        provider = self._provider(provider_id)
        endpoint = (await provider.metadata()).authorization_endpoint
        state = mint(Kind.SIGN_IN).value
        attempt = _Attempt(services.vault.seal(path), now if afresh else None)
        expires_at = now + services.settings.lifetimes.interaction
        limit = services.settings.limits.unregistered_per_minute
        await services.store.commit(
            Changes(
                allowances=[Allowance.of("provider", services.site.network(request), limit, now)],
                kept=[Kept(self._handle(request, provider, state), attempt, expires_at)],
            )
        )
        return self._browser.redirect(
            self._flow(provider, state).authorization_url(
                endpoint,
                scope=" ".join(dict.fromkeys(["openid", *provider.settings.scopes])),
                state=state,
                nonce=self._derived("nonce", state),
                prompt="login" if afresh else None,
                max_age="0" if afresh else None,
            )
        )

    async def come_back(self, request: Request) -> Response:
        services, browser = self._services, self._browser
        provider = self._provider(request.path_params["provider"])
        query = parse_form(request.scope["query_string"])
        state = query.get("state") or ""
        attempt = await self._spend(self._handle(request, provider, state))
        address, code = services.site.address(request), query.get("code")
        try:
            # RFC 9207.
            if code is None or query.get("iss") not in (None, provider.settings.issuer):
                raise BadIdToken("was not given")
            claims, profile = await self._identify(provider, state, code, attempt)
            person = await self._people.from_provider(provider.id, claims.iss, profile, renew=True)
            if person.disabled_at is not None:
                raise BadIdToken("is for an account that is closed")
        except BadIdToken as error:
            services.audit.record("sign_in.failed", provider=provider.id, address=address)
            text = f"The ID token from {provider.name} {error}. Go back and try again."
            return browser.error_page(request, "You are not signed in", text, 403)
        response = browser.redirect(services.site.url(services.vault.unseal(attempt.sealed_path)))
        # The provider's own session may be old, and a client may care.
        at = None if attempt.afresh_since else claims.auth_time or TIME_UNKNOWN
        await browser.sessions.begin(request, response, person, at)
        services.audit.record(
            "sign_in.succeeded", subject=person.subject, provider=provider.id, address=address
        )
        return response

    async def _identify(
        self, provider: Provider, state: str, code: str, attempt: _Attempt
    ) -> tuple[IdToken, Profile]:
        endpoint, client_id = (
            (await provider.metadata()).token_endpoint,
            provider.settings.client_id,
        )
        try:
            reply = await self._flow(provider, state).redeem(
                self._services.backchannel, endpoint, code
            )
        except OutboundError as error:
            raise provider.unavailable(f"its token endpoint: {error}") from None
        claims = await provider.verify(read_id_token(str(reply.get("id_token"))), [client_id])
        if claims.nonce != self._derived("nonce", state) or claims.azp not in (None, client_id):
            raise BadIdToken("belongs to another sign-in")
        # Core, 3.1.3.7: another audience could have passed it on, unless it says it is ours.
        if claims.azp is None and set(claims.audiences) != {client_id}:
            raise BadIdToken("is for other applications too")
        if attempt.afresh_since and (claims.auth_time or 0) < attempt.afresh_since - CLOCK_SKEW:
            raise BadIdToken("does not show a new sign-in")
        return claims, await provider.profile(claims, reply.get("access_token"))

    async def _spend(self, handle: bytes) -> _Attempt:
        store = self._services.store
        attempt = await store.recall(handle, _Attempt, self._services.clock())
        if attempt is None:
            raise Blocked(Obstacle.UNKNOWN)
        try:
            await store.commit(Changes(spent=[handle]))
        except Conflict:
            raise Blocked(Obstacle.UNKNOWN) from None
        return attempt

    def _handle(self, request: Request, provider: Provider, state: str) -> bytes:
        """A state is found only with the provider and the browser that it was made for."""
        cookie = self._browser.sessions.cookie(request)
        if cookie is None:
            raise Blocked(Obstacle.UNKNOWN)
        return digest(Kind.SIGN_IN, f"{provider.id}\0{state}\0{cookie}")

    def _provider(self, provider_id: str) -> Provider:
        if provider_id not in self._services.providers:
            raise Refusal(Problem.MALFORMED, "there is no such way to sign in")
        return self._services.providers[provider_id]

    def _flow(self, provider: Provider, state: str) -> CodeFlow:
        # A path for each provider, so that one cannot pass off another's answer as its own.
        redirect_uri = self._services.site.url(f"/sign-in/{provider.id}/callback")
        settings = provider.settings
        return CodeFlow(
            settings.client_id, settings.secret, redirect_uri, self._derived("pkce", state)
        )

    def _derived(self, purpose: str, state: str) -> str:
        return self._services.vault.fingerprint(f"sign-in {purpose}\0{state}")

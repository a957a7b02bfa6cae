"""Our calls to a helper, in either of its two protocols."""

from urllib.parse import urlsplit

from app.config import HelperSettings
from app.errors import Refusal
from app.grants.callbacks import check_callback
from app.grants.picking import Picked
from app.services import Services
from app.web.bodies import validate
from app.web.code_flow import CodeFlow
from app.web.outbound import OutboundError
from app.web.replies import with_query
from schemas.resource_helper import ScopeDescription

DISCOVERY_SECONDS = 300
_DEFAULT_PORTS = {"http": 80, "https": 443}


class HelperFailed(Exception):
    """The helper is down, slow, or answered nonsense. The message is for the log."""


class HelperProtocols:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._discovered: dict[str, tuple[float, str]] = {}

    async def entrance(self, helper: HelperSettings) -> str:
        """Where a browser goes to pick. Discovered when first needed, and never at the start."""
        if helper.protocol == "scope-info":
            return str(helper.authorization_endpoint)
        now = self._services.clock()
        until, url = self._discovered.get(helper.url, (0.0, ""))
        if now >= until:
            url = await self._discover(helper.url.rstrip("/"))
            self._discovered[helper.url] = (now + DISCOVERY_SECONDS, url)
        return url

    def visit_url(self, helper: HelperSettings, entrance: str, nonce: str, scope: str) -> str:
        if helper.protocol == "pick":
            return with_query(entrance, nonce=nonce, scope=scope)
        return self._flow(helper, nonce).authorization_url(entrance, scope=scope, state=nonce)

    async def description(self, helper: HelperSettings, nonce: str, code: str) -> Picked:
        """Scope Info, 2.2: as the helper's OAuth client, exchange the code and fetch the choice."""
        backchannel, flow = self._services.backchannel, self._flow(helper, nonce)
        try:
            reply = await flow.redeem(backchannel, str(helper.token_endpoint), code)
            token = reply.get("access_token")
            if not (isinstance(token, str) and token.isascii() and token.isprintable()):
                raise HelperFailed("its token reply has no usable access_token")
            bearer = {"Authorization": f"Bearer {token}"}
            document = await backchannel.request_json(
                "GET", str(helper.scope_info_endpoint), headers=bearer
            )
            info = validate(ScopeDescription, document)
        except (OutboundError, Refusal) as error:
            raise HelperFailed(str(error)) from None
        return Picked(info.label, None, {"payload": info.payload}, info.introspect, info.protocols)

    async def _discover(self, base: str) -> str:
        try:
            well_known = f"{base}/.well-known/resource-helper"
            pick = (await self._services.backchannel.request_json("GET", well_known)).get("pick")
            if not isinstance(pick, str):
                raise HelperFailed("its well-known document has no pick")
            check_callback(pick)
        except (OutboundError, ValueError) as error:
            raise HelperFailed(f"its well-known document is of no use: {error}") from None
        # Section 3: we send people to registered helpers only.
        if _origin(pick) != _origin(base):
            raise HelperFailed("its pick endpoint is on another origin")
        return pick

    def _flow(self, helper: HelperSettings, nonce: str) -> CodeFlow:
        # Derived, so that nothing secret has to be stored while the person is away.
        verifier = self._services.vault.fingerprint(f"pkce\0{nonce}")
        redirect_uri = self._services.site.url("/callback")
        return CodeFlow(str(helper.client_id), helper.secret, redirect_uri, verifier)


def _origin(url: str) -> tuple[str, str | None, int | None]:
    parts = urlsplit(url)
    return parts.scheme, parts.hostname, parts.port or _DEFAULT_PORTS.get(parts.scheme)

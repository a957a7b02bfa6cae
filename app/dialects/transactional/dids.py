"""Finds the keys of a DID."""

from collections import OrderedDict

from app.errors import Problem, Refusal
from app.grants.storage import Allowance, Changes
from app.services import Services
from app.web.outbound import OutboundError
from txauth import did as dids
from txauth.keys import InvalidKey, PublicKey

# So long may a key that was taken out of a did:web document still be accepted.
CACHE_SECONDS = 300
CACHE_SIZE = 512
# Each may cost a signature check, for a caller who has proved nothing yet.
MAX_KEYS = 8


class DidResolver:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._fetched: OrderedDict[str, tuple[float, list[PublicKey]]] = OrderedDict()

    async def keys(self, did: str, network: str) -> list[PublicKey]:
        try:
            if did.startswith("did:web:"):
                return await self._from_web(did.partition("#")[0], network)
            return [dids.resolve(did)]
        except InvalidKey as error:
            raise Refusal(Problem.MALFORMED, f"key.did: {error}") from None

    async def _from_web(self, did: str, network: str) -> list[PublicKey]:
        services, url = self._services, dids.web_url(did)
        now = services.clock()
        fetched_at, keys = self._fetched.get(did, (0.0, []))
        if keys and now - fetched_at < CACHE_SECONDS:
            return keys
        # Anyone can make us fetch, so fetches are limited as unregistered requests are.
        limit = services.settings.limits.unregistered_per_minute
        await services.store.commit(Changes(allowances=[Allowance.of("did", network, limit, now)]))
        try:
            keys = dids.keys_of(await services.outbound.get_json(url), did)[:MAX_KEYS]
        except (OutboundError, InvalidKey) as error:
            hint = f"key.did: its document cannot be used: {error}"
            raise Refusal(Problem.UNAUTHENTICATED, hint) from None
        self._fetched[did] = (now, keys)
        if len(self._fetched) > CACHE_SIZE:
            self._fetched.popitem(last=False)
        return keys

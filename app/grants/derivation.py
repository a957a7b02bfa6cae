"""A resource server trades a token that it received for one to use at another server."""

from app.errors import Problem, Refusal
from app.grants.engine import Engine
from app.grants.grant import Approval, Grant
from app.grants.messages import EVERYTHING, Granted, GrantRequest, Manner
from app.grants.storage import Changes

# Every use of a derived token checks all its ancestors, and two servers may derive in a circle.
MAX_CHAIN = 8


async def derive(engine: Engine, manner: Manner, request: GrantRequest, presented: str) -> Granted:
    """`request.client` is the resource server. The new token ends when the presented one does."""
    client, now = request.client, engine.clock()
    engine.check_request(manner, request)
    parent = await engine.policy.live_token(presented)
    if parent is None or not parent.rights_at(client.id):
        hint = "existing_access_token is no live token for this resource server"
        raise Refusal(Problem.DENIED_BY_POLICY, hint)
    if not all(engine.policy.derivable(client.id, right) for right in request.rights):
        hint = f"that access is not listed in resource_servers.{client.id}.derive"
        raise Refusal(Problem.DENIED_BY_POLICY, hint)
    await _check_chain(engine, parent.grant)
    grant = engine.new_grant(manner, request, parent.digest)
    approval = Approval(tuple(request.rights), now, parent.token.expires_at, parent.token.subject)
    changes = Changes(nonces=request.nonces)
    return await engine.grant_access(
        manner, grant, approval, EVERYTHING, None, changes, continuable=False
    )


async def _check_chain(engine: Engine, grant: Grant) -> None:
    for _ in range(MAX_CHAIN):
        found = await engine.store.token(grant.parent) if grant.parent else None
        if found is None:
            return
        _, grant = found
    hint = f"existing_access_token is already the last of {MAX_CHAIN} derivations"
    raise Refusal(Problem.DENIED_BY_POLICY, hint)

"""The ID tokens that we issue, in any dialect."""

from app.grants.clients import Client
from app.grants.grant import TIME_UNKNOWN, Approval
from app.services import Services


async def sign_id_token(
    services: Services, client: Client, approval: Approval, **more: str | None
) -> str:
    now, signed_in_at = services.clock(), approval.signed_in_at or TIME_UNKNOWN
    claims = {
        "iss": services.site.url(""),
        "sub": approval.subject,
        "aud": client.id,
        "iat": int(now),
        "exp": services.engine.issuer.expiry(approval, now),
        "auth_time": None if signed_in_at == TIME_UNKNOWN else int(signed_in_at),
        **more,
    }
    return await services.keyring.sign({k: v for k, v in claims.items() if v is not None}, "JWT")

"""An ID token in a request. It says who the client acts for, and approves nothing."""

from app.errors import Problem, Refusal
from app.grants.clients import Client
from app.grants.messages import NamedUser
from app.people.accounts import People
from app.people.id_tokens import BadIdToken, checked_claims, read_id_token
from app.services import Services
from schemas.openid import IdToken
from txauth.proofs.compact import Jwt, signer_among


async def asserted_user(services: Services, id_token: str, client: Client, path: str) -> NamedUser:
    try:
        subject = await _subject(services, id_token, client)
    except BadIdToken as error:
        raise Refusal(Problem.UNKNOWN_USER, f"{path}: the ID token {error}") from None
    if not await services.store.is_active_person(subject):
        raise Refusal(Problem.UNKNOWN_USER, f"{path}: that person's account is closed")
    return NamedUser(subject, by_handle=False)


async def hinted_subject(services: Services, id_token: str, client: Client) -> str:
    """Whom an ID token of ours named to `client`, however long ago. Raises BadIdToken."""
    return (await _our_claims(services, read_id_token(id_token), client, None)).sub


async def _our_claims(services: Services, jwt: Jwt, client: Client, now: float | None) -> IdToken:
    if not signer_among(await services.keyring.published(), jwt):
        raise BadIdToken("is not signed by a key of ours")
    return checked_claims(jwt, services.settings.public_url, [client.id], now)


async def _subject(services: Services, id_token: str, client: Client) -> str:
    jwt = read_id_token(id_token)
    issuer = jwt.claims.get("iss")
    if issuer == services.settings.public_url:
        return (await _our_claims(services, jwt, client, services.clock())).sub
    for provider in services.providers.values():
        if provider.settings.issuer == issuer:
            claims = await provider.verify(jwt, provider.settings.audiences)
            people = People(services.database, services.clock)
            return (await people.from_provider(provider.id, claims.iss, claims)).subject
    raise BadIdToken("is from an issuer that this server does not trust")

"""The members of a grant response (RFC 9635 section 3)."""

from typing import Any

from app.dialects.gnap.access import access_member
from app.dialects.gnap.manner import CONTINUE_PATH, TOKEN_PATH
from app.grants.grant import Pending
from app.grants.messages import Granted, IssuedToken, Waiting
from app.services import Services
from handles import Kind


def continue_member(services: Services, token: str, wait: int | None) -> dict[str, Any]:
    member = {"uri": services.site.url(CONTINUE_PATH), "access_token": {"value": token}}
    return {"continue": member if wait is None else member | {"wait": wait}}


def waiting_reply(services: Services, waiting: Waiting) -> dict[str, Any]:
    grant, url = waiting.grant, services.site.url
    interact: dict[str, Any] = {}
    if waiting.link:
        interact["redirect"] = services.site.interaction_url(waiting.link.value)
    if waiting.user_code and "user_code" in grant.notes["start"]:
        interact["user_code"] = waiting.user_code
    if waiting.user_code and "user_code_uri" in grant.notes["start"]:
        interact["user_code_uri"] = {"code": waiting.user_code, "uri": url("/device")}
    if grant.callback and (interact or grant.on_account_page):
        interact["finish"] = grant.notes["finish"]["server_nonce"]
    if interact and isinstance(grant.state, Pending):
        interact["expires_in"] = round(grant.deadline - services.clock())
    reply = continue_member(services, waiting.handle.value, waiting.wait) if waiting.handle else {}
    return reply | {"interact": interact} if interact else reply


def granted_reply(services: Services, granted: Granted) -> dict[str, Any]:
    reply = continue_member(services, granted.handle.value, None) if granted.handle else {}
    if tokens := [token_member(services, issued) for issued in granted.tokens]:
        # Section 3.2.2: the form of the request, however many were granted.
        reply["access_token"] = tokens if granted.grant.notes["several"] else tokens[0]
    if instance := granted.stand_ins.get(Kind.CLIENT):
        reply["instance_id"] = instance.value
    return reply


def token_member(services: Services, issued: IssuedToken) -> dict[str, Any]:
    token = issued.token
    member: dict[str, Any] = {
        "value": issued.handle.value,
        "access": access_member(token.rights),
        "expires_in": token.expires_at - token.issued_at,
    }
    if token.label:
        member["label"] = token.label
    if token.key is None:
        member["flags"] = ["bearer"]
    if management := issued.management:
        member["manage"] = {
            "uri": services.site.url(TOKEN_PATH.format(name=token_name(management.digest))),
            "access_token": {"value": management.value},
        }
    return member


def token_name(management_digest: bytes) -> str:
    """Section 3.2.1: each token has its own URI, which holds neither of the two values."""
    return management_digest[:10].hex()

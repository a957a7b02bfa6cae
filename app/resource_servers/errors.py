"""Errors at the endpoints that belong to no dialect, in the form of RFC 6749."""

from starlette.responses import Response

from app.errors import Problem, Refusal
from app.web.replies import error_reply, oauth_error


def refused(
    refusal: Refusal,
    unauthenticated: str = "invalid_client",
    challenge: str = 'Basic realm="txauth"',
) -> Response:
    if refusal.problem is Problem.UNAUTHENTICATED:
        body = oauth_error(unauthenticated, refusal.hint)
        return error_reply(refusal, 401, body, {"WWW-Authenticate": challenge})
    down = refusal.problem is Problem.UNAVAILABLE
    code = "temporarily_unavailable" if down else "invalid_request"
    return error_reply(refusal, 400, oauth_error(code, refusal.hint))

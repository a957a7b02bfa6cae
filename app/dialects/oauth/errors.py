"""OAuth's names for a refusal."""

from starlette.responses import Response

from app.errors import Problem, Refusal
from app.web.replies import error_reply, oauth_error

_CODES = {
    Problem.UNAUTHENTICATED: "invalid_client",
    Problem.DENIED_BY_USER: "access_denied",
    Problem.DENIED_BY_POLICY: "invalid_grant",
    Problem.TOO_FAST: "slow_down",
    Problem.EXPIRED: "invalid_grant",
    Problem.UNKNOWN_GRANT: "invalid_grant",
    Problem.WRONG_SECRET: "invalid_grant",
    Problem.UNKNOWN_REFERENCE: "invalid_scope",
    Problem.UNKNOWN_TYPE: "invalid_scope",
    Problem.BEYOND_GRANT: "invalid_scope",
    Problem.INVALID_TARGET: "invalid_target",
    Problem.THROTTLED: "temporarily_unavailable",
    Problem.UNAVAILABLE: "temporarily_unavailable",
}


class OAuthError(Refusal):
    """A refusal whose name does not follow from its Problem."""

    def __init__(self, code: str, hint: str) -> None:
        super().__init__(Problem.MALFORMED, hint)
        self.code = code


class StillPending(OAuthError):
    def __init__(self) -> None:
        super().__init__("authorization_pending", "the person has yet to decide")


def error_members(refusal: Refusal) -> dict[str, str]:
    code = refusal.code if isinstance(refusal, OAuthError) else _CODES.get(refusal.problem)
    return oauth_error(code or "invalid_request", refusal.hint)


def error(refusal: Refusal) -> Response:
    if refusal.problem is Problem.UNAUTHENTICATED:
        challenge = {"WWW-Authenticate": 'Basic realm="txauth"'}
        return error_reply(refusal, 401, error_members(refusal), challenge)
    return error_reply(refusal, 400, error_members(refusal))

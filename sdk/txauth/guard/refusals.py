"""Why a request does not pass, with the status and the code that say so (RFC 6750 section 3.1)."""


class Refusal(Exception):
    """Its message goes to the client."""

    status: int
    code: str


class NoToken(Refusal):
    status, code = 401, "unauthorized"


class InvalidToken(Refusal):
    status, code = 401, "invalid_token"


class InvalidDpopProof(Refusal):
    status, code = 401, "invalid_dpop_proof"


class InsufficientScope(Refusal):
    """The token is good, but not for this. The guard answers 403."""

    status, code = 403, "insufficient_scope"


class BodyTooLarge(Refusal):
    status, code = 413, "invalid_request"


class BodyCutShort(Refusal):
    status, code = 400, "invalid_request"


class Unavailable(Refusal):
    """We cannot tell whether the request is good, so it does not pass."""

    status, code = 503, "temporarily_unavailable"

"""What a caller is told when the database cannot do its work."""

from app.errors import Problem, Refusal

RETRY_AFTER = 2


def unavailable(cause: Exception | str) -> Refusal:
    if isinstance(cause, Exception):
        # The first line only: PostgreSQL goes on to quote the row.
        cause = f"{type(cause).__name__}: {str(cause).partition(chr(10))[0]}"
    return Refusal(
        Problem.UNAVAILABLE,
        "the server cannot reach its records just now: try again",
        detail=f"database: {cause}",
        retry_after=RETRY_AFTER,
    )

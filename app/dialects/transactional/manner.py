"""How the draft differs from the other dialects, and what its callback receives."""

from app.grants.decisions import Verdict
from app.grants.messages import Manner
from app.services import Services
from app.web.replies import with_query
from handles import Method

MANNER = Manner(
    name="transactional",
    # Section 6: an error ends the transaction.
    haste_ends_grant=True,
    secret_method=Method.SHA3,
    hashes_handles=True,
)


def callback_url(_: Services, verdict: Verdict) -> str:
    """Section 3.2. It looks the same after a denial: the client learns that by continuing."""
    grant = verdict.grant
    if grant.callback is None or verdict.secret is None:
        raise ValueError("the transaction has no callback")
    return with_query(
        grant.callback.url, state=grant.notes["state"], interact_handle=verdict.secret.value
    )

"""A person's own page: what they have granted, what we remember, and what waits for them."""

from collections.abc import Iterable
from contextlib import suppress

from starlette.requests import Request
from starlette.responses import Response

from app.errors import Problem, Refusal
from app.grants.decisions import Blocked
from app.grants.grant import Approval, Decided, Grant
from app.grants.rights import Right
from app.grants.storage import Changes
from app.interaction.browser import Browser
from app.interaction.locales import languages
from app.interaction.sessions import Session
from app.interaction.sign_in import SignIn, is_sign_in
from app.interaction.wording import Description, Wording
from app.services import Services
from app.web.forms import Form

PATH = "/account"


def approvals_of(grant: Grant, now: float) -> list[Approval]:
    """What the client holds, and what it may still collect."""
    state = grant.state
    collectable = state.approval if isinstance(state, Decided) and now < state.deadline else None
    return [a for a in (grant.fading, grant.access, collectable) if a and now < a.expires_at]


class Account:
    def __init__(self, services: Services, browser: Browser, sign_in: SignIn) -> None:
        self._services = services
        self._browser = browser
        self._sign_in = sign_in
        self._wording = Wording(services.registry)

    async def handle(self, request: Request) -> Response:
        form = await self._browser.form(request) if request.method == "POST" else None
        session = await self._browser.sessions.current(request)
        if session is None or is_sign_in(form):
            return await self._sign_in.step(request, form, PATH, "to see who has access")
        if form is None:
            return await self._show(request, session)
        return await self._act(request, session, form)

    async def _show(self, request: Request, session: Session) -> Response:
        services, subject = self._services, session.person.subject
        now, wanted = services.clock(), languages(request)

        def described(rights: Iterable[Right]) -> list[Description]:
            return [self._wording.describe(right, wanted) for right in rights]

        grants, waiting = [], []
        async for grant in services.store.grants(now, subject):
            if approvals := approvals_of(grant, now):
                rights = [right for approval in approvals for right in approval.rights]
                distinct = [right for n, right in enumerate(rights) if right not in rights[:n]]
                grants.append((grant, approvals[-1], described(distinct)))
            if grant.on_account_page:
                with suppress(Blocked):
                    waiting.append(await services.decisions.waiting_for(session.visitor, grant.id))
        remembered: dict[str, tuple[str | None, list[Right]]] = {}
        for consent in await services.store.consents_of(subject, now):
            _, held = remembered.setdefault(consent.client_id, (consent.client_name, []))
            held += [right for right in consent.rights if right not in held]
        return self._browser.page(
            request,
            "account.html",
            person=session.person,
            waiting=waiting,
            grants=grants[::-1],
            remembered=[(id_, name, described(held)) for id_, (name, held) in remembered.items()],
        )

    async def _act(self, request: Request, session: Session, form: Form) -> Response:
        services, subject = self._services, session.person.subject
        response = self._browser.redirect(services.site.url(PATH))
        if grant_id := form.get("review"):
            interaction = await services.decisions.waiting_for(session.visitor, grant_id)
            link = await services.decisions.new_link(interaction)
            return self._browser.redirect(services.site.interaction_url(link.value))
        if grant_id := form.get("revoke"):
            grant = await services.store.grant(grant_id)
            if grant and grant.subject == subject:
                await services.engine.revoke(grant, "person", forget=True)
        elif client_id := form.get("forget"):
            await services.store.commit(Changes(forgotten=(subject, client_id)))
            services.audit.record("consent.forgotten", subject=subject, client=client_id[:200])
        elif form.get("sign_out"):
            await self._browser.sessions.end(request, response, session)
            services.audit.record("sign_in.ended", subject=subject)
        else:
            raise Refusal(Problem.MALFORMED, "the form asks for nothing")
        return response

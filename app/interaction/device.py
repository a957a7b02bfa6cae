"""The page where a person types the code that a device shows."""

from starlette.requests import Request
from starlette.responses import Response

from app.errors import Refusal
from app.grants.decisions import Blocked
from app.grants.storage import Allowance, Changes
from app.interaction.browser import Browser
from app.services import Services
from handles import user_codes


class Device:
    def __init__(self, services: Services, browser: Browser) -> None:
        self._services = services
        self._browser = browser

    async def handle(self, request: Request) -> Response:
        services, browser = self._services, self._browser
        if request.method != "POST":
            # RFC 8628, 5.4: a code in the link is only filled in, for the person to compare.
            code = _tidy(request.query_params.get("user_code", ""))
            return browser.page(request, "device.html", code=code, problem=None)
        typed = (await browser.form(request)).get("user_code") or ""
        limit = services.settings.limits.code_guesses_per_minute
        guess = Allowance.of("user-code", services.site.network(request), limit, services.clock())
        try:
            await services.store.commit(Changes(allowances=[guess]))
            interaction = await services.decisions.by_user_code(typed)
        except Refusal as refusal:
            return browser.throttled(request, "device.html", refusal, code=_tidy(typed))
        except Blocked:
            problem = "That code is wrong, was used already or has expired."
            return browser.page(request, "device.html", 400, code=_tidy(typed), problem=problem)
        await services.store.commit(Changes(refunds=[guess]))
        link = await services.decisions.new_link(interaction)
        return browser.redirect(services.site.interaction_url(link.value))


def _tidy(typed: str) -> str:
    code, half = user_codes.normalize(typed)[: 2 * user_codes.LENGTH], user_codes.LENGTH // 2
    return f"{code[:half]}-{code[half:]}" if len(code) == user_codes.LENGTH else code

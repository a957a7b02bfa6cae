"""The address of each page."""

from starlette.routing import Route

from app.interaction import assets
from app.interaction.account import Account
from app.interaction.browser import Browser
from app.interaction.device import Device
from app.interaction.dispatcher import Dispatcher, HelperStep
from app.interaction.sign_in import SignIn
from app.services import Services


def routes(services: Services, browser: Browser, helper_step: HelperStep) -> list[Route]:
    sign_in = SignIn(services, browser)
    forms = {
        "/interact/{link}": Dispatcher(services, browser, sign_in, helper_step).handle,
        "/device": Device(services, browser).handle,
        "/account": Account(services, browser, sign_in).handle,
    }
    return [
        *(Route(path, browser.guarded(f), methods=["GET", "POST"]) for path, f in forms.items()),
        Route("/sign-in/{provider}/callback", browser.guarded(sign_in.providers.come_back)),
        Route("/done/{outcome}", browser.guarded(browser.outcome)),
        *assets.routes(),
    ]

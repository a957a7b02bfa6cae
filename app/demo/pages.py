"""The pages of the demo's client and picker."""

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.responses import HTMLResponse

_templates = Environment(
    loader=PackageLoader("app.demo"), autoescape=True, undefined=StrictUndefined
)


def page(template: str, status: int = 200, **context: object) -> HTMLResponse:
    headers = {"Cache-Control": "no-store", "X-Frame-Options": "DENY"}
    return HTMLResponse(_templates.get_template(template).render(context), status, headers)

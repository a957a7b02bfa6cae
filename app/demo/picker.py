"""The file server's resource helper: a person browses their files and picks one folder."""

from pathlib import Path
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import Response

from app.demo import disk
from app.demo.file_server import SERVER_ID
from app.demo.pages import page
from txauth.helper import Helper, Pick

_MODES = {
    "read": (["read"], "Read the folder {}", "De map {} lezen"),
    "write": (["read", "write"], "Read and change the folder {}", "De map {} lezen en wijzigen"),
}


def picker(root: Path, owner: str, issuer: str, url: str, secret: str) -> Starlette:
    root = root.resolve()

    async def pick_folder(_: Request, pick: Pick) -> Response:
        if pick.sub != owner:
            return pick.leave("unauth")
        if "cancel" in pick.form:
            return pick.leave()
        place = disk.inside(root, "", f"{pick.form.get('at', '')}/{pick.form.get('open', '')}")
        if place is None or not place.is_dir():
            return pick.leave("invalid")
        folder = "/".join(place.relative_to(root).parts)
        if folder and pick.form.get("mode") in _MODES:
            modes, english, dutch = _MODES[pick.form["mode"]]
            return await pick.grant(
                {"en": english.format(folder), "nl": dutch.format(folder)},
                scope=f"/{quote(folder)}:{modes[-1]}",
                introspect={"folder": folder, "modes": modes},
                protocols={"http": {"path": f"files/{quote(folder)}/"}},
            )
        return page("picker.html", folder=folder, entries=disk.listing(place), user=pick.username)

    helper = Helper(issuer=issuer, url=url, id=SERVER_ID, secret=secret)
    return Starlette(routes=helper.routes(pick_folder))

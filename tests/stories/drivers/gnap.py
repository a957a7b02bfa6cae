from tests.gnap.client import DEVICE, REDIRECT, GnapClient
from tests.stories.drivers import Answer


class Driver:
    def __init__(self, server):
        self.backup = GnapClient(server, "backup")
        self.portal = GnapClient(server, "portal")

    def software(self, rights):
        return _answer(self.backup, self.backup.request(rights))

    def redirect(self, rights):
        return _answer(self.portal, self.portal.request(rights, interact=REDIRECT))

    def device(self, rights):
        return _answer(self.portal, self.portal.request(rights, interact=DEVICE))

    def poll(self, answer, **members):
        client, reply = answer.state
        return _answer(client, client.resume(reply, **members))

    def finish(self, answer, query):
        return self.poll(answer, interact_ref=query["interact_ref"])

    refresh = poll


def _answer(client, reply):
    if "error" in reply:
        kinds = {"user_denied": "denied", "too_fast": "too_fast"}
        return Answer(kinds.get(reply["error"]["code"], "refused"))
    if "access_token" in reply:
        return Answer("token", (client, reply), reply["access_token"]["value"])
    interact = reply.get("interact", {})
    return Answer(
        "waiting",
        (client, reply),
        link=interact.get("redirect"),
        user_code=interact.get("user_code"),
        wait=reply["continue"].get("wait"),
    )

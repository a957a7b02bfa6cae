from tests.harness.draft import DEVICE, REDIRECT, DraftClient, presented
from tests.stories.drivers import Answer


class Driver:
    def __init__(self, server):
        self.backup = DraftClient(server, "backup")
        self.portal = DraftClient(server, "portal")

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
        return self.poll(answer, interact_handle=query["interact_handle"])

    refresh = poll


def _answer(client, response):
    reply = response.json()
    assert response.status_code < 500, reply
    if "error" in reply:
        return Answer(
            {"user_denied": "denied", "too_fast": "too_fast"}.get(reply["error"], "refused")
        )
    if "access_token" in reply:
        return Answer("token", (client, reply), presented(reply["access_token"]))
    return Answer(
        "waiting",
        (client, reply),
        link=reply.get("interaction_url"),
        user_code=reply.get("user_code"),
        wait=reply.get("wait"),
    )

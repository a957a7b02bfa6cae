import pytest

from tests.harness.server import CALLBACK
from tests.oauth.client import OAuthClient


@pytest.fixture
def server(serve):
    return serve(clients={"spa": {"name": "Gallery", "callbacks": [CALLBACK]}})


@pytest.fixture
def portal(server):
    return OAuthClient(server, "portal")


@pytest.fixture
def backup(server):
    return OAuthClient(server, "backup")


@pytest.fixture
def spa(server):
    return OAuthClient(server, "spa")

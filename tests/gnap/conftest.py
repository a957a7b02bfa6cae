import pytest

from tests.gnap.client import GnapClient


@pytest.fixture
def backup(server):
    return GnapClient(server, "backup")


@pytest.fixture
def portal(server):
    return GnapClient(server, "portal")

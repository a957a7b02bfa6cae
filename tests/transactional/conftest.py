import pytest

from tests.harness.server import Txauth


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    """For tests that neither move the clock nor change the configuration."""
    server = Txauth(tmp_path_factory.mktemp("txauth"), {"limits": {"unregistered_per_minute": 0}})
    yield server
    server.stop()

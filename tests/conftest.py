from contextlib import ExitStack

import pytest


@pytest.fixture
def serve(tmp_path_factory):
    """Starts a server on the harness's configuration, with the given tables laid over it."""
    from tests.harness.server import Txauth

    with ExitStack() as running:

        def start(**changes):
            server = Txauth(tmp_path_factory.mktemp("txauth"), changes)
            running.callback(server.stop)
            return server

        yield start


@pytest.fixture
def server(serve):
    return serve()

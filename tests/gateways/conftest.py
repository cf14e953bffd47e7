import pytest

from tests.server.service import free_port, serve


@pytest.fixture(scope="module")
def service():
    """A service with no keys, shared by the tests that need no settings of their own."""
    with serve(audiosocket_port=free_port(), idle_timeout=600) as running:
        yield running
        assert running.metric("digitline_errors_total", code="internal-error") == 0

from tests.server.conftest import redis, service  # noqa: F401

import shutil
import subprocess
from contextlib import suppress

import pytest

from tests.server.clients import dial
from tests.server.service import eventually, free_port, serve


@pytest.fixture(scope="package")
def service():
    """A service with the default settings, shared by the tests that leave it as they found it."""
    with serve() as running:
        yield running


def program(name):
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        pytest.skip(f"needs the program {name}")
    return path


def is_listening(port):
    with suppress(ConnectionError), dial(port):
        return True
    return False


class Redis:
    """A redis-server that keeps its records over a restart."""

    def __init__(self, folder):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self._command = [program("redis-server"), "--bind", "127.0.0.1", "--port", str(self.port)]
        self._command += ["--dir", folder, "--save", "3600", "1"]

    def start(self):
        self.process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)
        eventually(lambda: is_listening(self.port))

    def stop(self):
        self.process.terminate()
        self.process.wait()


@pytest.fixture
def redis(tmp_path):
    server = Redis(tmp_path)
    server.start()
    yield server
    server.stop()

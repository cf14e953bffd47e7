"""baresip as a caller on loopback, driven through its control port."""

import json
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.clips import RATE
from tests.server.service import eventually, free_port

MODULES = Path("/usr/lib/baresip/modules")
SILENCE = 120  # s after whatever is said: baresip hangs up when its file ends


class Softphone:
    def __init__(self, folder, control):
        self._folder, self._control, self._said = folder, control, 0

    def command(self, name, parameters=""):
        message = json.dumps({"command": name, "params": parameters}).encode()
        self._control.sendall(b"%d:%s," % (len(message), message))

    def say(self, samples):
        self._said += 1
        path = self._folder / f"{self._said}.wav"
        _record(path, samples)
        self.command("ausrc", f"aufile,{path}")

    def press(self, keys):
        """As RFC 4733 events."""
        self.command("sndcode", keys)


@contextmanager
def registered(folder, sip_port):
    if not (shutil.which("baresip") and MODULES.is_dir()):
        pytest.skip("needs baresip: apt-get install baresip-core")
    port = free_port()
    _record(folder / "silence.wav", [])
    settings = [
        "net_interface 127.0.0.1",
        "sip_listen 127.0.0.1:0",
        f"ctrl_tcp_listen 127.0.0.1:{port}",
        f"audio_source aufile,{folder}/silence.wav",
        "audio_player aubridge,nowhere",
        "audio_alert aubridge,nowhere",
        f"module_path {MODULES}",
        *(f"module {name}.so" for name in ("g711", "aufile", "aubridge")),
        *(f"module_app {name}.so" for name in ("account", "menu", "ctrl_tcp")),
    ]
    (folder / "config").write_text("\n".join(settings) + "\n")
    (folder / "accounts").write_text(f"<sip:softphone@127.0.0.1:{sip_port}>\n")
    log = folder / "baresip.log"
    with log.open("w") as output:
        command = ["baresip", "-4", "-f", folder]
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        eventually(lambda: "200 OK" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        with socket.create_connection(("127.0.0.1", port)) as control:
            yield Softphone(folder, control)
    finally:
        process.terminate()
        process.wait()


def _record(path, samples):
    padded = np.concatenate([samples, np.zeros(SILENCE * RATE)])
    soundfile.write(path, padded, RATE, subtype="PCM_16")

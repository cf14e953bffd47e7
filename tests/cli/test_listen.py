import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager, nullcontext, suppress

import numpy as np

from digitline.cli.main import run
from tests.audio.virtual_microphone import environment
from tests.clips import FOUR, RATE, SEVEN

LISTEN = [sys.executable, "-m", "digitline", "listen", "--min-confidence", "0"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def listen(folder, samples, *flags):
    return subprocess.run([*LISTEN, *flags], env=environment(folder, samples), timeout=120, **PIPES)


@contextmanager
def listening(folder, samples, *flags, **pipes):
    """A running `listen`, killed if it has not ended long after it should have."""
    variables = environment(folder, samples)
    with subprocess.Popen([*LISTEN, *flags], env=variables, **PIPES | pipes) as process:
        watchdog = threading.Timer(60, process.kill)
        watchdog.start()
        try:
            yield process
            process.wait()
        finally:
            watchdog.cancel()
            process.kill()


def test_strings_go_to_stdout_and_guesses_to_stderr_until_ctrl_c(tmp_path):
    speech = np.concatenate([FOUR.samples, np.zeros(4 * RATE), SEVEN.samples])
    with listening(tmp_path, speech) as process:
        lines = [process.stdout.readline(), process.stdout.readline()]
        process.send_signal(signal.SIGINT)
        rest, messages = process.communicate()
    assert (lines, rest, process.returncode) == ([f"{FOUR.digits}\n", f"{SEVEN.digits}\n"], "", 0)
    assert "at 48000 Hz" in messages
    assert f"... {FOUR.digits[0]}" in messages


def test_ctrl_c_still_gives_the_string_in_progress(tmp_path):
    waits = ["--complete-timeout", "3600", "--incomplete-timeout", "3600"]
    with listening(tmp_path, SEVEN.samples, *waits) as process:
        assert f"... {SEVEN.digits}\n" in process.stderr
        process.send_signal(signal.SIGINT)
        assert process.communicate()[0] == f"{SEVEN.digits}\n"


def test_a_terminal_gets_a_level_meter(tmp_path):
    screen, terminal = os.openpty()
    flags = ["--once", "--device", "default"]
    with listening(tmp_path, FOUR.samples, *flags, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how Linux ends a terminal's output
            while True:
                shown += os.read(screen, 4096)
        os.close(screen)
        assert process.stdout.read() == f"{FOUR.digits}\n"
    assert b"\r[############" in shown
    assert f"] {FOUR.digits[0]}".encode() in shown
    assert shown.endswith(b" \r")


def test_once_with_nothing_said_fails_and_suspects_a_muted_device(tmp_path):
    done = listen(tmp_path, np.zeros(1), "--once", "--json", "--no-input-timeout", "4")
    assert (json.loads(done.stdout)["status"], done.returncode) == ("no-input", 1)
    assert "muted" in done.stderr


def test_the_device_list_marks_the_default(tmp_path):
    lines = listen(tmp_path, np.zeros(1), "--list-devices").stdout.splitlines()
    assert [line[6:] for line in lines if line[0] == "*"] == ["default (ALSA, 48000 Hz)"]


def test_no_device_says_what_to_do(tmp_path):
    done = listen(tmp_path, None)
    assert (done.stdout, done.returncode) == ("", 1)
    assert "connect a microphone" in done.stderr
    assert "Traceback" not in done.stderr


def test_no_portaudio_says_what_to_install_and_spares_other_commands(tmp_path, monkeypatch, capsys):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    assert run(["listen"]) == 1
    assert "apt install libportaudio2" in capsys.readouterr().err
    assert run(["recognize", str(FOUR.path)]) == 0


def test_a_string_that_audio_was_lost_from_is_refused(monkeypatch, capsys):
    class Overrun(nullcontext):
        name, rate, overruns = "a busy microphone", RATE, 0
        blocks = iter([SEVEN.samples[:12000], SEVEN.samples[16000:]])

        def read(self):
            samples = next(self.blocks, np.zeros(RATE, "f4"))
            self.overruns += len(samples) == len(SEVEN.samples) - 16000
            return samples

    monkeypatch.setattr("digitline.cli.listen.Microphone", lambda *_: Overrun())
    assert run(["listen", "--once", "--min-confidence", "0", "--correction", "none"]) == 1
    digits, messages = capsys.readouterr()
    assert (digits, "no-match (audio was lost)" in messages) == ("", True)

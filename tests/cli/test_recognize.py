import io
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from digitline.audio.g711 import mulaw_encode
from digitline.cli.main import run
from tests.audio.formats import Pipe, libsndfile
from tests.clips import CLIPS, FOUR, RATE, SEVEN, TEN


@pytest.fixture
def recognize(capsys):
    def call(*arguments):
        status = run(["recognize", *map(str, arguments)])
        out, err = capsys.readouterr()
        return status, out.splitlines(), err

    return call


def test_one_line_a_file_in_order(recognize):
    assert recognize(TEN.path, FOUR.path, SEVEN.path) == (
        0,
        [TEN.digits, FOUR.digits, SEVEN.digits],
        "",
    )


def test_a_bad_file_keeps_its_line_and_the_rest_still_run(recognize, tmp_path):
    (bad := tmp_path / "line\nbreak\x1b[2J.wav").write_text("not a recording")
    status, lines, err = recognize(bad, FOUR.path)
    assert (status, lines) == (1, ["", FOUR.digits])
    assert err.count("\n") == 1
    assert "line\\nbreak\\x1b[2J.wav: not audio" in err


def test_json_lines_name_the_file_as_it_was_given(recognize):
    status, lines, _ = recognize("--json", "./missing.wav", SEVEN.path)
    missing, found = map(json.loads, lines)
    assert status == 1
    assert missing == {
        "file": "./missing.wav",
        "error": "cannot open ./missing.wav: No such file or directory",
    }
    assert (found["file"], found["digits"]) == (str(SEVEN.path), SEVEN.digits)
    assert (found["status"], len(found["words"])) == ("match", 7)


def test_silence_is_an_empty_line_and_not_a_failure(recognize, tmp_path):
    (tmp_path / "quiet.wav").write_bytes(libsndfile(np.zeros(RATE)))
    status, lines, err = recognize(tmp_path / "quiet.wav")
    assert (status, lines) == (0, [""])
    assert "no-input" in err


def test_headerless_audio_on_standard_input(recognize, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pipe(mulaw_encode(FOUR.samples))))
    assert recognize("--rate", 8000, "--encoding", "mulaw", "-") == (0, [FOUR.digits], "")


def test_a_folder_gives_names_too(recognize, tmp_path):
    lines = recognize(FOUR.path.parent)[1]
    assert lines == sorted(f"{clip.digits}\t{clip.path}" for clip in CLIPS)
    status, _, err = recognize(tmp_path)
    assert status == 1
    assert "no recordings" in err


def test_jobs_keep_the_order(tmp_path):
    clips = [TEN, FOUR, SEVEN] * 3
    for number, clip in enumerate(clips):
        shutil.copy(clip.path, tmp_path / f"{number}.wav")
    (tmp_path / "9.wav").touch()
    command = [sys.executable, "-m", "digitline", "recognize", "--json", "-j2", "-", tmp_path]
    done = subprocess.run(command, input=FOUR.path.read_bytes(), capture_output=True)
    digits = [json.loads(line).get("digits") for line in done.stdout.splitlines()]
    assert digits == [clip.digits for clip in [FOUR, *clips]] + [None]
    assert (done.returncode, done.stderr) == (1, b"")


def test_the_environment_sets_options_and_flags_override_it(recognize, monkeypatch):
    monkeypatch.setenv("DIGITLINE_LENGTH", "12")
    assert recognize(FOUR.path)[1] == [""]
    assert recognize("--length", 4, FOUR.path)[1] == [FOUR.digits]


@pytest.mark.parametrize("others", ["", ",123", ", 123456789012" * 400], ids=len)
def test_an_allowed_list_may_be_given_in_place(recognize, others):
    assert recognize("--allowed", SEVEN.digits + others, SEVEN.path)[:2] == (0, [SEVEN.digits])


@pytest.mark.parametrize(
    "timer", ["no-input-timeout", "complete-timeout", "incomplete-timeout", "max-duration"]
)
def test_timers_are_checked_and_do_not_run(recognize, timer):
    assert recognize(f"--{timer}", 0.1, SEVEN.path) == (0, [SEVEN.digits], "")
    assert "number of seconds" in recognize(f"--{timer}", "soon", SEVEN.path)[2]


def test_an_allowed_list_is_applied(recognize, tmp_path):
    (tmp_path / "accounts.csv").write_text(f"account\n{SEVEN.digits}\n123456789012\n")
    _, lines, _ = recognize("--allowed", tmp_path / "accounts.csv", SEVEN.path, FOUR.path)
    assert lines == [SEVEN.digits, ""]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--length", "four"], "length must be"),
        (["--lenght", "4"], "--length"),
        (["--model", "nobody"], "no model 'nobody'"),
        (["--model", __file__], "test_recognize.py"),
        (["--decoder", "viterbi"], "decoder must be"),
        (["--rate", "3"], "rate must be"),
        (["--encoding", "mp3"], "encoding must be"),
        (["--jobs", "-1"], "--jobs"),
        (["--allowed", "missing.txt"], "missing.txt"),
        (["--set", "nothing=1"], "nothing"),
    ],
)
def test_a_bad_option_is_one_line_and_status_1(recognize, flags, cause):
    status, lines, err = recognize(*flags, FOUR.path, SEVEN.path)
    assert (status, lines, err.count("\n")) == (1, [], 1)
    assert cause in err


def test_start_up_imports_nothing_heavy():
    script = (
        "import sys; from digitline.cli.main import run; run(sys.argv[1:]); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, "recognize", FOUR.path]
    digits, *modules = subprocess.check_output(command, text=True).split()
    heavy = {"av", "fastapi", "phonenumbers", "rich", "scipy", "sounddevice", "soundfile", "torch"}
    assert (digits, heavy & set(modules)) == (FOUR.digits, set())


def test_a_reader_that_has_gone_is_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "digitline", "recognize", FOUR.path]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    shutil.copy(FOUR.path, tmp_path / "é.wav")
    command = [sys.executable, "-m", "digitline", "recognize", tmp_path]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert printed.decode() == f"{FOUR.digits}\t{tmp_path}/\\xe9.wav\n"

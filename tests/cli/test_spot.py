import json
import shutil

import numpy as np
import pytest
import soundfile

from digitline.cli.main import run
from digitline.spotting import spot
from tests.audio.formats import tracks
from tests.clips import FOUR, RATE, SEVEN


def test_prints_times_a_score_and_the_word(capsys):
    assert run(["spot", str(FOUR.path), "--word", "five,9", "--model", "sparse"]) == 0
    rows = [line.split("\t") for line in capsys.readouterr().out.splitlines()]
    assert [row[3] for row in rows] == ["five", "nine"]
    assert [float(field) for field in rows[0][:3]] == pytest.approx([0.73, 1.03, 0.9], abs=0.15)


def test_a_bad_file_does_not_stop_the_rest(capsys, tmp_path):
    missing = str(tmp_path / "missing.wav")
    assert run(["spot", missing, str(SEVEN.path), "--json", "--search", "decoder"]) == 1
    error, found = map(json.loads, capsys.readouterr().out.splitlines())
    assert (error["file"], "No such file" in error["error"]) == (missing, True)
    assert (found["file"], found["digits"]) == (str(SEVEN.path), SEVEN.digits)


def test_the_papers_parameters_choose_its_search(capsys):
    flags = "--search fixed-range --constraint 2 --weighting b --epsilon 6 --delta 9 --ntry 2"
    assert run(["spot", str(FOUR.path), "-w", "nine", "--model", "sparse", *flags.split()]) == 0
    assert capsys.readouterr().out.endswith("\tnine\n")


def test_redaction_leaves_no_digits_in_the_copy_or_the_log(capsys, tmp_path):
    copy = tmp_path / "copy.wav"
    assert run(["spot", str(SEVEN.path), "--redact", str(copy), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (set(found["digits"]), found["words"]) == ({"*"}, [])
    assert spot(copy, digits=2) == []


def test_a_folder_is_copied_with_its_layout(tmp_path):
    (tmp_path / "calls" / "may").mkdir(parents=True)
    shutil.copy(FOUR.path, tmp_path / "calls" / "may" / "a.wav")
    shutil.copy(FOUR.path, tmp_path / "calls" / "b.m4a")
    assert run(["spot", str(tmp_path / "calls"), "--redact", str(tmp_path / "clean")]) == 0
    copies = {str(path.relative_to(tmp_path)) for path in (tmp_path / "clean").rglob("*.*")}
    assert copies == {"clean/may/a.wav", "clean/b.m4a.wav"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a.wav --redact a.wav", "would replace"),
        (". --redact .", "would replace"),
        ("a.wav old/a.wav --redact new", "would replace"),
        ("a.wav old/a.wav --redact old", "would replace"),
        ("a.wav old/a.wav --redact both.wav", "takes a folder"),
        ("- --redact new.wav", "standard input"),
        ("a.wav --redact new.txt", "must end in"),
        ("a.wav --redact new.wav --pad -1", "pad"),
        ("a.wav --search decoder --epsilon 3", "--epsilon is for"),
        ("a.wav --search quick", "--search must be"),
        ("a.wav --correction best", "correction must be"),
        ("a.wav --word banana", "does not know"),
    ],
)
def test_mistakes_are_named_and_write_nothing(arguments, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old").mkdir()
    recordings = {shutil.copy(FOUR.path, tmp_path / name) for name in ("a.wav", "old/a.wav")}
    assert run(["spot", *arguments.split()]) == 1
    assert cause in capsys.readouterr().err
    assert set(tmp_path.rglob("*.*")) == recordings
    assert all(path.read_bytes() == FOUR.path.read_bytes() for path in recordings)


@pytest.mark.parametrize(
    ("name", "content", "status"),
    [
        ("notes.txt", b"call Ann back", 0),
        ("README", "Anrufe f\u00fcr M\u00e4rz".encode(), 0),
        ("photo.png", b"\x89PNG\0\xff", 0),
        ("._a.wav", b"\0\5\x16\7\0", 0),
        (".git/index", b"DIRC\0\xff", 0),
        ("call", FOUR.pcm, 1),
        ("call.dat", FOUR.pcm, 1),
        ("call.g729", FOUR.pcm, 1),
        ("call.mpg", FOUR.pcm, 1),
        (".call.wav", FOUR.path.read_bytes(), 1),
        (".old/call.wav", FOUR.path.read_bytes(), 1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_folders_redaction_names_what_it_skips(capsys, tmp_path, name, content, status):
    calls, clean = tmp_path / "calls", tmp_path / "clean"
    (calls / name).parent.mkdir(parents=True)
    (calls / name).write_bytes(content)
    (calls / "a.sln").write_bytes(FOUR.pcm[:800])
    assert run(["spot", str(calls), "--redact", str(clean)]) == status
    assert f"{calls / name.split('/')[0]}: " in capsys.readouterr().err
    assert [path.name for path in clean.iterdir()] == ["a.sln.wav"]


def test_a_number_on_the_second_track_is_redacted(tmp_path):
    source, copy = tmp_path / "call.mkv", tmp_path / "copy.wav"
    quiet = np.zeros(RATE, np.float32)
    source.write_bytes(tracks("matroska", "flac", (quiet, 16000, 0), (SEVEN.samples, RATE, 2)))
    assert [(hit.channel, hit.digits) for hit in spot(source)] == [(1, SEVEN.digits)]
    assert run(["spot", str(source), "--redact", str(copy)]) == 0
    assert (soundfile.info(copy).channels, spot(copy, digits=2)) == (2, [])

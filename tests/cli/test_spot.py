import json
import shutil

import pytest

from digitline.cli.main import run
from digitline.spotting import spot
from tests.clips import FOUR, SEVEN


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

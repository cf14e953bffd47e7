import io
import runpy
from pathlib import Path

import pytest

from tests.clips import SEVEN

FOLDER = Path(__file__).parent.parent / "examples" / "python"


def test_recognize_file(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["example", str(SEVEN.path)])
    runpy.run_path(str(FOLDER / "recognize_file.py"))
    first, *words = capsys.readouterr().out.splitlines()
    assert (first.split()[0], len(words)) == (SEVEN.digits, 7)


def test_collect_number(monkeypatch, capsys):
    def collect(audio):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(audio)))
        runpy.run_path(str(FOLDER / "collect_number.py"))

    collect(SEVEN.path.read_bytes())
    assert capsys.readouterr().out == f"{SEVEN.digits}\n"
    with pytest.raises(SystemExit, match="no-input"):
        collect(bytes(160_000))

"""A benchmark that lacks its corpus or its extra says so in one line."""

import runpy
import sys

import pytest

WITH_A_CORPUS = (
    "accuracy",
    "callers",
    "collecting",
    "live",
    "lpc",
    "papers",
    "scaling",
    "speed",
    "spotting",
    "talk_off",
    "voice_agents",
)
LIBRARIES = {"dtw": "dtaidistance", "live": "psutil", "soak": "psutil", "sphinx": "pocketsphinx"}


def last_words(name, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name])
    with pytest.raises(SystemExit) as stop:
        runpy.run_module(f"benchmarks.{name}", run_name="__main__")
    (line,) = stop.value.code.splitlines()
    return line


@pytest.mark.parametrize("name", WITH_A_CORPUS)
def test_without_a_corpus(name, monkeypatch, tmp_path):
    monkeypatch.setenv("DIGITLINE_CORPUS", str(tmp_path / "nowhere"))
    assert last_words(name, monkeypatch).startswith("this benchmark needs ")


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
@pytest.mark.parametrize(("name", "library"), LIBRARIES.items())
def test_without_the_extra(name, library, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.setitem(sys.modules, f"{library}.dtw_ndim", None)
    assert ".[benchmarks]" in last_words(name, monkeypatch)

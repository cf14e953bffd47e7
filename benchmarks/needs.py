"""What a benchmark cannot run without. Each lack ends it with one line that says what to do."""

import os
from argparse import ArgumentParser
from importlib import import_module
from pathlib import Path
from types import ModuleType

from digitline import DigitlineError, Recognizer

_CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus"


def module(name: str, extra: str = "benchmarks") -> ModuleType:
    """A library that comes with one of the project's extras."""
    try:
        return import_module(name)
    except ImportError:
        raise SystemExit(f"this benchmark needs {name}: pip install -e '.[{extra}]'") from None


def corpus(given: Path | None, *parts: str) -> Path:
    """The corpus's folder, which must hold these parts: the one given, or DIGITLINE_CORPUS."""
    folder = given or Path(os.environ.get("DIGITLINE_CORPUS") or _CORPUS)
    if not folder.is_dir():
        where = f" in {folder}" if folder != _CORPUS else ""
        raise SystemExit(
            f"this benchmark needs a speech corpus and there is none{where}: "
            "give its path, or set DIGITLINE_CORPUS"
        )
    for part in parts:
        if not (folder / part).exists():
            raise SystemExit(f"this benchmark needs {part}, which is not in {folder}")
    return folder


def manifest(given: Path | None, usual: str = "dev-adults.jsonl") -> Path:
    """The manifest given, or else the corpus's usual one."""
    if given is None:
        return corpus(None, usual) / usual
    if not given.is_file():
        raise SystemExit(f"this benchmark needs a manifest, and there is no file {given}")
    return given


def add_correction(parser: ArgumentParser) -> None:
    """The flag that chooses between the first pass alone and both."""
    parser.add_argument("--correction", choices=("none", "encoder"), default="none")


def correction(name: str, model: str = "default") -> str:
    """The post-correction of this name, if the model can do it here."""
    try:
        Recognizer(model).stream(correction=name)
    except DigitlineError as error:
        raise SystemExit(f"this benchmark needs correction={name}: {error}") from None
    return name

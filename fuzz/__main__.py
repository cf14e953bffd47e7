"""python -m fuzz TARGET [libFuzzer's flags, or inputs to replay]"""

import sys
from importlib import import_module
from pathlib import Path

import atheris

from fuzz import TARGETS

WORK = Path(__file__).parent / "work"


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"usage: {__doc__}\ntargets: {' '.join(TARGETS)}")
    name, arguments = sys.argv[1], sys.argv[2:]
    with atheris.instrument_imports(include=["digitline"]):
        target = import_module(f"fuzz.{name}")
        seeds = target.seeds()  # in here, since making them imports what the target will run

    corpus = WORK / name
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    if all(argument.startswith("-") for argument in arguments):
        arguments.append(str(corpus))
    defaults = [
        "-max_total_time=30",
        "-timeout=20",
        "-len_control=0",
        f"-artifact_prefix={WORK}/{name}-",
    ]
    atheris.Setup([sys.argv[0], *defaults, *arguments], target.check)
    atheris.Fuzz()


main()

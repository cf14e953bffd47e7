"""Streams callers as they really talk through both passes, and judges the first final.

    python -m benchmarks.callers [CORPUS] [--spoken MANIFEST] [--cases FILE]

--spoken is a manifest of a synthesiser's readings of `python -m benchmarks.callers.lines`.
--cases is JSON Lines with audio_filepath, kind, digits, options and accept.
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import needs
from benchmarks.callers.lines import lines
from benchmarks.callers.mixing import Case, Mixer
from benchmarks.dev_sets import calls, count, dev_set, table
from digitline import Final, Recognizer, Result
from digitline.evaluation.channel import PHONE_RATE
from digitline.evaluation.manifest import Utterance, read_manifest

PASSES = {"Both passes": "encoder", "First pass": "none"}


def first_final(recognizer: Recognizer, case: Case, **options: Any) -> Result:
    stream = recognizer.stream(PHONE_RATE, **case.options, **options)
    for start in range(0, len(case.samples), PHONE_RATE // 2):
        for event in stream.feed(case.samples[start : start + PHONE_RATE // 2]):
            if isinstance(event, Final):
                return event.result
    return next(event.result for event in stream.finish() if isinstance(event, Final))


def spoken(manifest: Path) -> Iterator[Case]:
    by_words = {tuple(line.text.replace(",", "").split()): line for line in lines()}
    for index, call in enumerate(calls(read_manifest(manifest))):
        line = by_words[call.utterance.words]
        samples = np.pad(call.samples, (PHONE_RATE // 2, PHONE_RATE))
        samples += np.random.default_rng(index).standard_normal(len(samples), np.float32) / 1500
        options = {"length": line.length} if line.length else {}
        yield Case(line.kind, samples, line.digits, options, line.owed)


def listed(path: Path) -> Iterator[Case]:
    for row in map(json.loads, path.read_text().splitlines()):
        samples, rate = Utterance(path.parent / row["audio_filepath"]).read()
        if rate != PHONE_RATE:
            raise SystemExit(f"{row['audio_filepath']} is not sampled at {PHONE_RATE} Hz")
        yield Case("all", samples, row["digits"], row["options"], row["accept"] == "right")


def answers(corpus: Path) -> Iterator[Case]:
    for kind, name in ("yes or no", "yes-no"), ("other replies", "call-talk"):
        for call in dev_set(corpus, name):
            yield Case(kind, call.samples, call.digits, {"format": "yes-no"}, bool(call.digits))


def report(title: str, recognizer: Recognizer, cases: Iterable[Case]) -> None:
    wrong: dict[tuple[str, str], list[bool]] = defaultdict(list)
    answered: dict[tuple[str, str], list[bool]] = defaultdict(list)
    for case in cases:
        for name, correction in PASSES.items():
            digits = first_final(recognizer, case, correction=correction).digits
            wrong[case.kind, name].append(digits not in ("", case.digits))
            if case.digits and (case.owed or case.kind != "all"):
                answered[case.kind, name].append(digits == case.digits)
    rows = [
        [kind, *(count(part[kind, name]) for name in PASSES for part in (wrong, answered))]
        for kind in dict.fromkeys(kind for kind, _ in wrong)
    ]
    table([title, *(cell for name in PASSES for cell in (f"{name}: wrong", "right"))], rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus", nargs="?", type=Path)
    parser.add_argument("--model", default="default")
    parser.add_argument("--each", type=int, default=300, help="mixed cases of each kind")
    parser.add_argument("--spoken", type=Path)
    parser.add_argument("--cases", type=Path)
    arguments = parser.parse_args()
    corpus = needs.corpus(arguments.corpus, "dev-strangers.jsonl", "dev-yes-no.jsonl")
    needs.correction("encoder")
    recognizer = Recognizer(arguments.model)
    if arguments.cases:
        report("Listed cases", recognizer, listed(needs.manifest(arguments.cases)))
    report("Real answers", recognizer, answers(corpus))
    if arguments.spoken:
        report("Synthetic speech", recognizer, spoken(needs.manifest(arguments.spoken)))
    report("Real speech, mixed", recognizer, Mixer(corpus).cases(arguments.each))


if __name__ == "__main__":
    main()

"""Rabiner and Schmidt's experiments with the model `lpc`: the tables of docs/lpc.md.

python -m benchmarks.lpc [CORPUS]
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks import needs
from digitline import Recognizer
from digitline.arrays import Floats
from digitline.evaluation.channel import PHONE_RATE, Channel, noise_files, phone_line
from digitline.evaluation.manifest import Utterance, read_manifest
from digitline.evaluation.run import evaluate
from digitline.evaluation.scores import Scores, score
from digitline.model.catalog import load_model
from digitline.model.model import Model
from digitline.model.variants import vary
from digitline.training.enroll import enroll

# Rabiner and Schmidt's values, with the limit on branches lifted, since they have none.
PAPERS_UELM = [
    f"uelm.{s}" for s in ("epsilon=8", "cut_back=12", "ntry=4", "iskp=3", "branches=100")
]
SYSTEMS = [
    *product(("level-building", "uelm"), ("none", "dtw", "voicing", "both"), [False]),
    *product(["uelm"], ("none", "dtw"), [True]),
]
CONDITIONS = [
    ("dev-adults", 20),
    ("dev-adults", 10),
    ("dev-children", None),
    ("dev-isolated", None),
]
TAKES = 2  # of each digit, as in the paper
STRING_LENGTHS = [2, 3, 4, 5] * 20  # for each speaker, likewise

Case = tuple[Model, str, Floats]  # a model, the digits said, and 8 kHz audio


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def measure(cases: Sequence[Case], **options: str) -> Scores:
    return score(
        (said, Recognizer(model).recognize(audio, rate=PHONE_RATE, **options).digits)
        for model, said, audio in cases
    )


def compare_systems(title: str, cases: Sequence[Case]) -> None:
    rows, first_time = [], 0.0
    for decoder, correction, as_published in SYSTEMS:
        settings = PAPERS_UELM if as_published else []
        varied = {model: vary(model, settings) for model in {case[0] for case in cases}}
        began = time.process_time()
        scores = measure(
            [(varied[model], *rest) for model, *rest in cases],
            decoder=decoder,
            correction=correction,
        )
        spent = time.process_time() - began
        first_time = first_time or spent
        edits = f"{scores.substitutions} / {scores.insertions} / {scores.deletions}"
        errors = (scores.string_error, scores.digit_error)
        name = f"{decoder}, the paper's settings" if as_published else decoder
        rows.append((name, correction, *errors, edits, f"{spent / first_time:.1f}"))
    header = (
        "Decoder",
        "Post-correction",
        "Strings wrong",
        "Digits wrong",
        "Sub / ins / del",
        "CPU",
    )
    show(title, header, rows)


def other_conditions(corpus: Path, model: Model) -> None:
    recognizer, noises = Recognizer(model), noise_files(corpus / "noise" / "dev")
    rows = []
    for name, snr in CONDITIONS:
        scores = evaluate(
            read_manifest(corpus / f"{name}.jsonl"),
            lambda x, rate: recognizer.recognize(x, rate=rate),
            Channel(True, snr, noises if snr else ()),
        ).scores
        label = f"{name}, noise at {snr} dB" if snr else name
        rows.append((label, scores.string_error, scores.digit_error))
    show("Other conditions", ("Set", "Strings wrong", "Digits wrong"), rows)

    others = [utterance.read() for utterance in read_manifest(corpus / "dev-not-digits.jsonl")[::5]]
    sounds = [Utterance(path).read() for path in noises]
    for name, recordings in (("every fifth of dev-not-digits", others), ("noise/dev", sounds)):
        heard = (recognizer.recognize(phone_line(*each)[0], rate=PHONE_RATE) for each in recordings)
        accepted = sum(bool(result.digits) for result in heard)
        print(f"\nDigits heard in {name}: {accepted} of {len(recordings)}")


def speaker_trained(corpus: Path, model: Model) -> None:
    """Enrol each speaker's first takes; test on the others, alone and joined into strings."""
    speakers = defaultdict(lambda: defaultdict(list))
    for row in read_manifest(corpus / "dev-repeats.jsonl"):
        speakers[row.speaker][row.digits, row.words[0]].append(phone_line(*row.read())[0])
    random, singles, strings = np.random.default_rng(0), [], []
    for said in speakers.values():
        takes = [(word, x, PHONE_RATE) for (_, word), own in said.items() for x in own[:TAKES]]
        enrolled = enroll(model, takes)
        tests = [(digit, x) for (digit, _), own in said.items() for x in own[TAKES:]]
        singles += [(enrolled, digit, audio) for digit, audio in tests]
        for length in STRING_LENGTHS:
            digits, parts = zip(*(tests[i] for i in random.choice(len(tests), length)), strict=True)
            strings.append((enrolled, "".join(digits), np.concatenate(parts)))

    compare_systems("Speaker-trained, spliced strings", strings)
    shipped = [(model, *case[1:]) for case in singles]
    rows = [
        (name, decoder, measure(cases, decoder=decoder).string_error)
        for name, cases, decoder in (
            ("shipped", shipped, "level-building"),
            ("enrolled", singles, "level-building"),
            ("enrolled", singles, "uelm"),
        )
    ]
    show("Speaker-trained, single digits", ("Templates", "Decoder", "Wrong"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus", nargs="?", type=Path)
    parser.add_argument("--model", default="lpc")
    arguments = parser.parse_args()
    corpus = needs.corpus(arguments.corpus, "dev-adults.jsonl", "dev-repeats.jsonl", "noise/dev")
    model = load_model(arguments.model)
    adults = read_manifest(corpus / "dev-adults.jsonl")
    compare_systems(
        "Speaker-independent", [(model, u.digits, phone_line(*u.read())[0]) for u in adults]
    )
    speaker_trained(corpus, model)
    other_conditions(corpus, model)


if __name__ == "__main__":
    main()

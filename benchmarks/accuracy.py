"""Measures a model's two passes on the dev sets, beside other recognisers, as Markdown tables.

python -m benchmarks.accuracy [CORPUS] --plot docs/images/reliability.png
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from stdnum import luhn

from benchmarks import needs
from benchmarks.dev_sets import Call, calls, count, dev_set, share, table
from digitline import Recognizer, Result
from digitline.evaluation.channel import PHONE_RATE, Channel, noise_files
from digitline.evaluation.manifest import Alignments, Utterance, read_alignments, read_manifest
from digitline.evaluation.scores import proportion, score
from digitline.formats.rules import AllowedList
from digitline.options import Options
from digitline.reading.talk import Reader
from digitline.training.learned.enroll import adapt
from digitline.vocabulary import DIGIT_WORDS

NOISE_DRAWS = 10  # for each string
NOISY = "adults, 10 dB"
OUTSIDE = ("calls", "strangers")
PASSES = {"**digitline**": "encoder", "digitline, first pass": "none"}

Sets = dict[str, list[Call]]
Results = dict[str, list[Result]]  # for each set, with no threshold


def hear(recognizer: Recognizer, call: Call, **options: Any) -> Result:
    return recognizer.recognize(call.samples, rate=PHONE_RATE, **options)


def errors_row(system: str, sets: Sets, heard: dict[str, list[str]]) -> list[str]:
    cells = [
        share(
            [digits != call.digits for digits, call in zip(heard[name], own, strict=True)],
            NOISE_DRAWS if name == NOISY else 1,
        )
        if name in heard
        else "-"
        for name, own in sets.items()
    ]
    pairs = zip((call.digits for call in sets["calls"]), heard["calls"], strict=True)
    return [system, *cells, f"{score(pairs).digit_error.share:.1%}"]


def peers(sets: Sets) -> list[list[str]]:
    """Whisper is too slow for every set, so it hears the headline ones."""
    from benchmarks.sphinx import Sphinx, to_pcm
    from benchmarks.whisper import Whisper

    whisper, sphinx = Whisper(), Sphinx(digit_model=True)
    heard = {n: [whisper.digits(c.samples, PHONE_RATE) for c in sets[n]] for n in OUTSIDE}
    rows = [errors_row("Whisper base", sets, heard)]
    heard = {n: [sphinx.digits(to_pcm(c.samples, PHONE_RATE)) for c in sets[n]] for n in sets}
    return [*rows, errors_row("PocketSphinx, digit model", sets, heard)]


def refusal(system: str, threshold: float, sets: Sets, results: Results) -> None:
    rows = []
    for name, own in sets.items():
        accepted = [r.digits if r.confidence >= threshold else "" for r in results[name]]
        pairs = list(zip(accepted, (call.digits for call in own), strict=True))
        right = [got == said for got, said in pairs if said]
        rows.append([name, count(right), count([got not in ("", said) for got, said in pairs])])
    table([f"{system}, at {threshold}", "Right", "Wrong and accepted"], rows)


def reliability(sets: Sets, results: Results, path: Path) -> None:
    plt = needs.module("matplotlib.pyplot")
    pairs = [pair for name in sets for pair in zip(results[name], sets[name], strict=True)]
    said, right = np.array([(r.confidence, r.digits == c.digits) for r, c in pairs if r.digits]).T
    bins = np.digitize(said, [0.1, 0.3, 0.5, 0.7, 0.85, 0.95])
    groups = [bins == index for index in np.unique(bins)]
    gap = sum(abs((said - right)[group].sum()) for group in groups) / len(said)
    print(f"Expected calibration error over {len(said)} answers: {gap:.1%}\n")
    _, axes = plt.subplots(figsize=(5, 4.5), layout="constrained")
    axes.plot([0, 1], [0, 1], color="0.7", linestyle="--")
    for group in groups:
        rate, x = proportion(int(right[group].sum()), int(group.sum())), said[group].mean()
        axes.plot([x, x], [rate.low, rate.high], color="C0")
        axes.plot(x, right[group].mean(), "o", color="C0")
        axes.annotate(
            str(group.sum()),
            (x, rate.low),
            (0, -11),
            textcoords="offset points",
            ha="center",
            size=8,
        )
    axes.set(
        xlabel="Confidence", ylabel="Share right", title="Answers in each bin, with 95% intervals"
    )
    plt.savefig(path, dpi=110)


def cards(
    strings: list[Call], alignments: Alignments, valid: bool, random: np.random.Generator
) -> list[Call]:
    """Sixteen-digit numbers, each spliced from the words of one speaker's strings."""
    voices = defaultdict(list)
    for call in strings:
        for word in alignments[call.utterance.path]:
            cut = call.samples[round(word.start * PHONE_RATE) : round(word.end * PHONE_RATE)]
            voices[call.utterance.speaker].append(Call(cut, DIGIT_WORDS[word.word], call.utterance))
    spliced = []
    for words in [words for words in voices.values() if len(words) >= 10] * 6:
        while True:
            parts = [words[index] for index in random.integers(len(words), size=16)]
            digits = "".join(part.digits for part in parts)
            if luhn.is_valid(digits) == valid:
                break
        samples = np.concatenate([np.pad(part.samples, 200) for part in parts])
        spliced.append(Call(samples, digits, parts[0].utterance))
    return spliced


def formats(
    recognizer: Recognizer, strings: list[Call], card_source: Callable[..., list[Call]]
) -> None:
    random = np.random.default_rng(0)
    spoken = {call.digits for call in strings}
    sizes = random.choice([len(digits) for digits in sorted(spoken)], 40000)
    drawn = dict.fromkeys("".join(map(str, random.integers(10, size=size))) for size in sizes)
    decoys = [digits for digits in drawn if digits not in spoken][:10000]
    listed, unlisted = AllowedList([*decoys, *spoken]), AllowedList(decoys)
    good, bad = card_source(True, random), card_source(False, random)
    cases = [
        ("Strings, no format", strings, lambda _: {}),
        ("with the right `length`", strings, lambda call: {"length": len(call.digits)}),
        ("on a list of 10,000", strings, lambda _: {"allowed": listed}),
        ("one digit short of `length`", strings, lambda call: {"length": len(call.digits) + 1}),
        ("one digit over `length`", strings, lambda call: {"length": len(call.digits) - 1}),
        ("not on the list", strings, lambda _: {"allowed": unlisted}),
        ("Spliced cards, no format", good, lambda _: {}),
        ("with `luhn` and `length`", good, lambda _: {"format": "luhn", "length": 16}),
        ("the same, bad check digit", bad, lambda _: {"format": "luhn", "length": 16}),
    ]
    rows = []
    for name, own, options in cases:
        answers = [(hear(recognizer, call, **options(call)).digits, call.digits) for call in own]
        outcomes = np.array(
            [(got == said, got not in ("", said), not got) for got, said in answers]
        )
        rows.append([name, len(own), *(f"{part:.1%}" for part in outcomes.mean(axis=0))])
    table(["At the default threshold", "Trials", "Right", "Wrong", "No-match"], rows)


def enrolment(recognizer: Recognizer, takes: list[Call]) -> None:
    """Three takes of each digit adapt the model, and the speaker's other takes test it."""
    groups = defaultdict(lambda: defaultdict(list))
    for take in takes:
        groups[take.utterance.speaker][take.utterance.words[0]].append(take)
    wrong = defaultdict(list)
    for words in groups.values():
        lessons = [(word, t.samples, PHONE_RATE) for word, own in words.items() for t in own[:3]]
        adapted = Recognizer(adapt(recognizer.model, lessons))
        for take in (take for own in words.values() for take in own[3:]):
            for system, correction in PASSES.items():
                for state, chosen in ("shipped", recognizer), ("enrolled", adapted):
                    heard = hear(chosen, take, min_confidence=0, correction=correction).digits
                    wrong[system, state].append(heard != take.digits)
    rows = [
        [name, share(wrong[name, "shipped"]), share(wrong[name, "enrolled"])] for name in PASSES
    ]
    table(["Trimmed digits wrong", "As shipped", "Enrolled"], rows)


def with_number_words(utterances: Sequence[Utterance]) -> list[Utterance]:
    """Those that are a number with teens, tens, hundreds or a lead-in, read from the transcript."""
    reader = Reader(Options(), {})
    return [
        replace(utterance, digits=readings[0][0])
        for utterance in utterances
        if (readings := reader.read(utterance.words, [0.0] * len(utterance.words)).readings)
        and readings[0][0]
        and not all(word in DIGIT_WORDS for word in utterance.words)
    ]


def read_sets(corpus: Path) -> tuple[Sets, Sets]:
    """Those of plain digits, and the rest."""
    noises = noise_files(corpus / "noise/dev")
    noisy = [Channel(True, 10, noises, seed) for seed in range(NOISE_DRAWS)]
    sets = {name: dev_set(corpus, name) for name in (*OUTSIDE, "adults")}
    sets[NOISY] = calls(read_manifest(corpus / "dev-adults.jsonl"), *noisy)
    sets["children"] = dev_set(corpus, "children")
    sets["single digits"] = dev_set(corpus, "isolated")
    sets["trimmed digits"] = dev_set(corpus, "repeats")
    return sets, {
        "number words": calls(with_number_words(read_manifest(corpus / "dev-mixed.jsonl"))),
        "call talk": dev_set(corpus, "call-talk"),
        "other speech": dev_set(corpus, "not-digits"),
        "noise alone": calls([Utterance(path) for path in noises]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", nargs="?", type=Path)
    parser.add_argument("--model", default="default")
    parser.add_argument("--plot", type=Path, help="where to draw the reliability plot")
    parser.add_argument("--alone", action="store_true", help="skip Whisper and PocketSphinx")
    arguments = parser.parse_args()
    corpus = needs.corpus(arguments.corpus, "dev-calls.jsonl", "noise/dev")
    needs.correction("encoder")
    recognizer = Recognizer(arguments.model)
    model = recognizer.model
    if model.second_pass is None:
        raise SystemExit("this model has no second pass: measure it with digitline evaluate")
    sets, others = read_sets(corpus)
    rival_rows = [] if arguments.alone else peers(sets)

    results = {
        system: {
            name: [hear(recognizer, call, min_confidence=0, correction=correction) for call in own]
            for name, own in (sets | others).items()
        }
        for system, correction in PASSES.items()
    }
    rows = [
        errors_row(system, sets, {name: [r.digits for r in own[name]] for name in sets})
        for system, own in results.items()
    ]
    table(["Strings wrong", *sets, "Digits of calls"], rows + rival_rows)
    for system, fitted in zip(PASSES, (model.second_pass, model), strict=True):
        refusal(system, fitted.calibration.min_confidence, sets | others, results[system])
    if arguments.plot:
        reliability(sets | others, results["**digitline**"], arguments.plot)
    alignments = read_alignments(corpus / "dev-adults.jsonl")
    formats(recognizer, sets["strangers"], partial(cards, sets["adults"], alignments))
    enrolment(recognizer, sets["trimmed digits"])


if __name__ == "__main__":
    main()

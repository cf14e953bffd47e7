"""Measures the default model on the dev sets, through a phone line, and prints Markdown tables.

python -m benchmarks.accuracy ../shared/corpus --plot docs/images/reliability.png
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from stdnum import luhn

from benchmarks.sphinx import Sphinx, to_pcm
from digitline import Recognizer, Result
from digitline.arrays import Floats
from digitline.evaluation.channel import PHONE_RATE, Channel, noise_files
from digitline.evaluation.manifest import Alignments, Utterance, read_alignments, read_manifest
from digitline.evaluation.scores import proportion
from digitline.formats.rules import AllowedList
from digitline.reading.number_words import read
from digitline.training.learned.enroll import adapt
from digitline.vocabulary import DIGIT_WORDS

NOISE_DRAWS = 10  # for each string
NOISY = "adults, 10 dB SNR"


class Call(NamedTuple):
    samples: Floats
    digits: str
    utterance: Utterance


def calls(utterances: Sequence[Utterance], *channels: Channel) -> list[Call]:
    return [
        Call(channel.apply(*audio, index)[0], utterance.digits or "", utterance)
        for index, utterance in enumerate(utterances)
        for audio in [utterance.read()]
        for channel in channels or [Channel(phone=True)]
    ]


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


def share(flags: Sequence[bool], draws: int = 1) -> str:
    """With its 95% interval. Draws of noise over one string count as one trial."""
    rate = proportion(round(sum(flags) / draws), len(flags) // draws)
    return f"{np.mean(flags):.1%} ({100 * rate.low:.0f}-{100 * rate.high:.0f})"


def hear(recognizer: Recognizer, call: Call, **options: object) -> Result:
    return recognizer.recognize(call.samples, rate=PHONE_RATE, **options)


def strings_wrong(recognizer: Recognizer, sets: dict[str, list[Call]], rivals: bool) -> None:
    def ours(chosen: Recognizer, call: Call) -> str:
        return hear(chosen, call, min_confidence=0).digits

    def theirs(sphinx: Sphinx, call: Call) -> str:
        return sphinx.digits(to_pcm(call.samples, PHONE_RATE))

    systems = {"**default**": partial(ours, recognizer)}
    if rivals:
        systems["lpc"] = partial(ours, Recognizer("lpc"))
        systems["PocketSphinx, digit model"] = partial(theirs, Sphinx(digit_model=True))
        systems["PocketSphinx, general model"] = partial(theirs, Sphinx(digit_model=False))
    rows = [
        [
            system,
            *(
                share(
                    [digits(call) != call.digits for call in own],
                    NOISE_DRAWS if name == NOISY else 1,
                )
                for name, own in sets.items()
            ),
        ]
        for system, digits in systems.items()
    ]
    table(["Strings wrong", *sets], rows)


def refusal(recognizer: Recognizer, sets: dict[str, list[Call]]) -> None:
    rows = []
    for name, own in sets.items():
        answers = [(hear(recognizer, call).digits, call.digits) for call in own]
        right = [hear(recognizer, call, min_confidence=0).digits == call.digits for call in own]
        refused = [not got for (got, _), ok in zip(answers, right, strict=True) if ok]
        wrong = [got not in ("", said) for got, said in answers]
        refusals = f"{sum(refused)} of {len(refused)} ({np.mean(refused):.1%})"
        accepts = f"{sum(wrong)} of {len(wrong)} ({np.mean(wrong):.1%})"
        rows.append([name, accepts, refusals if own[0].digits else "-"])
    threshold = recognizer.model.calibration.min_confidence
    table(
        [
            f"At the default threshold, {threshold}",
            "Wrong digits accepted",
            "Right strings refused",
        ],
        rows,
    )


def reliability(recognizer: Recognizer, everything: list[Call], path: Path) -> None:
    import matplotlib.pyplot as plt

    results = [(hear(recognizer, call, min_confidence=0), call.digits) for call in everything]
    said, right = np.array([(r.confidence, r.digits == d) for r, d in results if r.digits]).T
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
    for words in [words for words in voices.values() if len(words) >= 10] * 12:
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
    before, after = [], []
    for words in groups.values():
        lessons = [(word, t.samples, PHONE_RATE) for word, own in words.items() for t in own[:3]]
        adapted = Recognizer(adapt(recognizer.model, lessons))
        for take in (take for own in words.values() for take in own[3:]):
            before.append(hear(recognizer, take, min_confidence=0).digits != take.digits)
            after.append(hear(adapted, take, min_confidence=0).digits != take.digits)
    table(
        ["dev-repeats", "As shipped", "Enrolled"], [["Digits wrong", share(before), share(after)]]
    )


def with_number_words(utterances: Sequence[Utterance]) -> list[Utterance]:
    """Those that are a number with teens, tens, hundreds or a lead-in, read from the transcript."""
    return [
        replace(utterance, digits=readings[0][0])
        for utterance in utterances
        if (readings := read(utterance.words, [0.0] * len(utterance.words), {}))
        and readings[0][0]
        and not all(word in DIGIT_WORDS for word in utterance.words)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--model", default="default")
    parser.add_argument("--plot", type=Path, help="where to draw the reliability plot")
    parser.add_argument("--alone", action="store_true", help="skip lpc and PocketSphinx")
    arguments = parser.parse_args()
    recognizer, noises = Recognizer(arguments.model), noise_files(arguments.corpus / "noise/dev")

    def dev(name: str) -> list[Utterance]:
        return read_manifest(arguments.corpus / f"dev-{name}.jsonl")

    sets = {
        "adults": calls(dev("adults")),
        NOISY: calls(dev("adults"), *(Channel(True, 10, noises, s) for s in range(NOISE_DRAWS))),
        "children": calls(dev("children")),
        "single digits": calls(dev("isolated")),
        "trimmed digits": calls(dev("repeats")),
    }
    others = {
        "number words": calls(with_number_words(dev("mixed"))),
        "other speech": calls(dev("not-digits")),
        "noise alone": calls([Utterance(path) for path in noises]),
    }
    strings_wrong(recognizer, sets, rivals=not arguments.alone)
    strings_wrong(recognizer, {"number words": others["number words"]}, rivals=False)
    refusal(recognizer, sets | others)
    strings = sets["adults"] + sets[NOISY] + sets["children"]
    alignments = read_alignments(arguments.corpus / "dev-adults.jsonl")
    formats(recognizer, strings, partial(cards, sets["adults"], alignments))
    enrolment(recognizer, sets["trimmed digits"])
    if arguments.plot:
        everything = [call for own in (sets | others).values() for call in own]
        reliability(recognizer, everything, arguments.plot)


if __name__ == "__main__":
    main()

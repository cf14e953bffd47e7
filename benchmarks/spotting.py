"""Misses and false alarms of `digitline spot` on real speech, through the phone line.

    python -m benchmarks.spotting [--model NAME] [--search NAME] [--correction NAME]

Prints the tables, and rewrites those in docs/spotting.md if it has a place for them.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from benchmarks import needs
from benchmarks.papers.report import publish, table
from benchmarks.redaction import AUDIBLE, redaction_table
from digitline import Recognizer
from digitline.arrays import Floats
from digitline.evaluation.channel import PHONE_RATE, phone_line
from digitline.evaluation.manifest import AlignedWord, Utterance, read_alignments, read_manifest
from digitline.evaluation.scores import proportion
from digitline.model.catalog import load_model
from digitline.model.model import Model
from digitline.reading.number_words import guess
from digitline.spotting import Hit, KeywordSearch
from digitline.spotting.hits import Sighting, coincide
from digitline.spotting.redaction import PAD
from digitline.spotting.spotter import RUN_LENGTH, WORD_SCORE, Spotter
from digitline.training.enroll import enroll
from digitline.vocabulary import DIGIT_WORDS, FILLERS, NUMBER_WORDS

ROOT = Path(__file__).parent.parent
MANIFESTS = ("dev-adults", "dev-mixed", "dev-not-digits")
NUMBERS = {*DIGIT_WORDS, *NUMBER_WORDS} - FILLERS
NEW_WORDS = ("erase", "rubout")  # each begins some of AN4's utterances


class Recording(NamedTuple):
    """What was said in an utterance, and what was sighted there."""

    said: tuple[AlignedWord, ...]
    phrases: list[list[Sighting]]
    hours: float

    def hits(self, spotter: Spotter) -> list[Hit]:
        collector = spotter.collector()
        collector.add(self.phrases)
        return collector.finish()

    def runs(self) -> list[list[AlignedWord]]:
        groups = groupby(self.said, lambda word: word.word in NUMBERS)
        runs = [list(words) for is_number, words in groups if is_number]
        return [run for run in runs if len(guess([w.word for w in run], {})) >= RUN_LENGTH]


class Speech(NamedTuple):
    """An utterance as the phone line delivers it."""

    utterance: Utterance
    said: tuple[AlignedWord, ...]
    samples: Floats


def read_speech(corpus: Path) -> list[Speech]:
    alignments = read_alignments(corpus / "dev-mixed.jsonl")
    return [
        Speech(row, alignments.get(row.path, ()), phone_line(*row.read())[0])
        for name in MANIFESTS
        for row in read_manifest(corpus / f"{name}.jsonl")
    ]


def listen(spotter: Spotter, speech: list[Speech]) -> list[Recording]:
    recordings = []
    for _, said, samples in speech:
        finder = spotter.finder(PHONE_RATE)
        phrases = finder.push(samples) + finder.finish()
        recordings.append(Recording(said, phrases, len(samples) / PHONE_RATE / 3600))
    return recordings


def with_new_words(model: Model, speech: list[Speech]) -> tuple[Model, list[Speech]]:
    """The model with two takes by one speaker of each new word, and the rest of that corpus."""
    speech = [item for item in speech if item.utterance.corpus == "an4"]
    takes, used = [], set()
    for new in NEW_WORDS:
        sayings = defaultdict(list)
        for utterance, said, samples in speech:
            if said and said[0].word == new:
                take = samples[: round(said[0].end * PHONE_RATE)]
                sayings[utterance.speaker].append((utterance, take))
        for utterance, take in max(sayings.values(), key=len)[:2]:
            takes.append((new, take, PHONE_RATE))
            used.add(utterance)
    return enroll(model, takes), [item for item in speech if item.utterance not in used]


def word_cells(words: Collection[str], spotter: Spotter, recordings: list[Recording]) -> list[str]:
    count = Counter()
    for recording in recordings:
        unfound = [word for word in recording.said if word.word in words]
        count["said"] += len(unfound)
        for hit in recording.hits(spotter):
            same = [word for word in unfound if (word.word,) == hit.words and coincide(word, hit)]
            if same:
                unfound.remove(same[0])
            count["false"] += not same
        count["missed"] += len(unfound)
    return [missed(count["missed"], count["said"]), hourly(count["false"], recordings)]


def run_cells(spotter: Spotter, recordings: list[Recording]) -> list[str]:
    count = Counter()
    for recording in recordings:
        hits, runs = recording.hits(spotter), recording.runs()
        for run in runs:
            audible = [
                all(max(h.start - PAD - w.start, w.end - h.end - PAD) > AUDIBLE for h in hits)
                for w in run
            ]
            count.update(runs=1, missed=all(audible), words=len(run), audible=sum(audible))
        count["false"] += sum(
            not any(run[0].start < hit.end and hit.start < run[-1].end for run in runs)
            for hit in hits
        )
    return [
        missed(count["missed"], count["runs"]),
        missed(count["audible"], count["words"]),
        hourly(count["false"], recordings),
    ]


def missed(count: int, total: int) -> str:
    return f"{count} of {total}, {proportion(count, total)}"


def hourly(count: int, recordings: list[Recording]) -> str:
    return f"{count / sum(recording.hours for recording in recordings):.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", default="default")
    parser.add_argument("--search", choices=("decoder", "local-minimum", "fixed-range"))
    parser.add_argument("--corpus", type=Path)
    parser.add_argument("--correction")
    arguments = parser.parse_args()
    model, name = load_model(arguments.model), arguments.search
    search = name if name in (None, "decoder") else KeywordSearch(name)
    corpus = needs.corpus(arguments.corpus, "dev-mixed.jsonl", "dev-calls.jsonl")
    if model.second_pass:
        needs.module("faster_whisper")  # now, and not minutes later
    speech, how = read_speech(corpus), {"search": search, "correction": arguments.correction}
    recordings = listen(Spotter(model, **how), speech)
    own, rest = with_new_words(model, speech)
    own_recordings = listen(Spotter(own, NEW_WORDS, **how), rest)

    def label(score: float, usual: float) -> str:
        return f"{score:g}" + " (default)" * (score == usual)

    usual = Spotter(model, **how).run_score
    runs = [
        [label(score, usual), *run_cells(Spotter(model, min_score=score), recordings)]
        for score in (0.005, usual, 0.5)
    ]
    words = [
        [
            label(score, WORD_SCORE),
            *word_cells(DIGIT_WORDS, Spotter(model, DIGIT_WORDS, min_score=score), recordings),
            *word_cells(NEW_WORDS, Spotter(own, NEW_WORDS, min_score=score), own_recordings),
        ]
        for score in (0.1, WORD_SCORE, 0.9)
    ]
    score, alarms = "`--min-score`", "False alarms an hour"
    report = "\n\n".join(
        [
            table([score, "Runs missed", "Their words left audible", alarms], runs),
            table([score, "Digit words missed", alarms, "Enrolled words missed", alarms], words),
        ]
    )
    if model.second_pass:
        report = f"{redaction_table(Spotter(model, **how), Recognizer(model), corpus)}\n\n{report}"
    page = ROOT / "docs" / "spotting.md"
    is_usual = not any(how.values())
    if is_usual and page.exists() and f"<!-- {arguments.model} -->" in page.read_text():
        publish("../spotting", arguments.model, report)
    else:
        print(report)


if __name__ == "__main__":
    main()

"""Isolated words from the corpus, and the speaker-trained tests that two papers run on them."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from digitline.arrays import Floats
from digitline.evaluation.manifest import read_alignments, read_manifest
from digitline.model.model import Model
from digitline.model.parts import Distance, FrontEnd
from digitline.model.templates import Templates
from digitline.papers.isolated import WordMatcher
from digitline.papers.mel import Mel

CONFUSABLE = frozenset("bcdegptvz")
TAKES = 20  # of each digit by each speaker
WHOLE_WORD = 1.5  # seconds of look-ahead, so that peaks are the whole word's, as in the papers
_CONTEXT = 0.1  # seconds kept each side of a letter
_FEWEST_LETTERS = 5  # that a speaker must have said
_DRAWS = 20

Errors = NDArray[np.float64]  # [word]: the share of its tests that went wrong


class Word(NamedTuple):
    """A word said from `start` to `end` seconds. `take` counts its speaker's earlier sayings."""

    speaker: str
    text: str
    take: int
    samples: Floats
    rate: int
    start: float
    end: float


@cache
def digits(corpus: Path) -> list[Word]:
    """FSDD's trimmed clips as they are, and AudioMNIST's cut by the spectral detector."""
    rows = read_manifest(corpus / "dev-repeats.jsonl")
    rows += [row for row in read_manifest(corpus / "train.jsonl") if row.corpus == "audiomnist"]
    detector, sayings = Mel(look_ahead=WHOLE_WORD), []
    for row in rows:
        samples, rate = row.read()
        start, end = 0.0, len(samples) / rate
        if row.corpus == "audiomnist":
            speech = np.flatnonzero(detector.analyse(samples, rate).speech)
            start, end = speech[0] * detector.period, (speech[-1] + 1) * detector.period
        sayings.append(Word(row.speaker, row.words[0], 0, samples, rate, start, end))
    return [word for own in _by_speaker(sayings) if len(own) == 10 * TAKES for word in own]


@cache
def letters(corpus: Path) -> list[Word]:
    """The letters that rhyme with "e", cut by the alignments from AN4's spelled names."""
    alignments, sayings = read_alignments(corpus / "train.jsonl"), []
    for manifest in ("train", "dev-not-digits", "dev-mixed"):
        for row in read_manifest(corpus / f"{manifest}.jsonl"):
            if row.corpus != "an4" or not CONFUSABLE.intersection(row.words):
                continue
            samples, rate = row.read()
            for text, start, end, _ in alignments.get(row.path, ()):
                if text in CONFUSABLE:
                    first = max(start - _CONTEXT, 0)
                    cut = samples[round(first * rate) : round((end + _CONTEXT) * rate)]
                    sayings.append(
                        Word(row.speaker, text, 0, cut, rate, start - first, end - first)
                    )
    speakers = [own for own in _by_speaker(sayings) if len(_texts(own)) >= _FEWEST_LETTERS]
    return [word for own in speakers for word in own]


def _texts(words: Sequence[Word]) -> list[str]:
    return sorted({word.text for word in words})


def _by_speaker(words: Sequence[Word]) -> list[list[Word]]:
    """Each speaker's words, with their takes numbered."""
    speakers: dict[str, list[Word]] = defaultdict(list)
    for word in words:
        own = speakers[word.speaker]
        own.append(word._replace(take=sum(other.text == word.text for other in own)))
    return list(speakers.values())


def indices_by_speaker(words: Sequence[Word]) -> list[NDArray[np.intp]]:
    """Where each speaker's words are in the list."""
    speakers = np.array([word.speaker for word in words])
    return [np.flatnonzero(speakers == speaker) for speaker in dict.fromkeys(speakers)]


def patterns(words: Sequence[Word], front_end: FrontEnd) -> list[Floats]:
    """Each word's frames."""
    return [
        front_end.analyse(word.samples, word.rate).vectors[
            round(word.start / front_end.period) : round(word.end / front_end.period)
        ]
        for word in words
    ]


def blank_model(front_end: FrontEnd, distance: Distance) -> Model:
    """Settings for `vary` to change. Each test brings its own templates."""
    blank = np.ones((1, front_end.width), np.float32)
    return Model("", front_end, distance, Templates.of([("one", blank)], blank[:0]))


def matcher(model: Model, references: Sequence[tuple[str, Floats]]) -> WordMatcher:
    """The isolated decoder's matcher, with these as the templates."""
    templates = Templates.of(references, model.templates.silence)
    return WordMatcher(templates, model.distance, model.warping)


def one_take_errors(
    words: Sequence[Word], frames: Sequence[Floats], model: Model
) -> tuple[Errors, int]:
    """Each take of the vocabulary in turn is the reference for the speaker's other words.

    Where a word has fewer takes they are used again. Also gives the number of cells visited.
    """
    errors, cells = [], 0
    for own in indices_by_speaker(words):
        texts = np.array([words[i].text for i in own])
        against = matcher(model, [(words[i].text, frames[i]) for i in own])
        scores = [against.score(frames[i]) for i in own]
        cells += sum(score.cells for score in scores)
        costs = np.array([score.normalised for score in scores])
        takes = [np.flatnonzero(texts == text) for text in np.unique(texts)]
        wrong, tests = np.zeros((2, len(own)))
        for draw in range(_DRAWS):
            chosen = np.array([each[draw % len(each)] for each in takes])
            tested = ~np.isin(np.arange(len(own)), chosen)
            tests += tested
            wrong += tested & mistaken(costs[:, chosen], texts[chosen], texts)
        errors.append(wrong[tests > 0] / tests[tests > 0])
    return np.concatenate(errors), cells


def mistaken(costs: Floats, references: np.ndarray, texts: np.ndarray) -> NDArray[np.bool_]:
    """For costs [test, reference]: is the nearest another word, or is there no path at all?"""
    return np.asarray((references[costs.argmin(axis=1)] != texts) | np.isinf(costs.min(axis=1)))


def compared(errors: Errors, baseline: Errors) -> str:
    """Per cent wrong, in bold if it differs from the baseline's on the same words (95% level)."""
    change = errors - baseline
    significant = abs(change.mean()) > 1.96 * change.std(ddof=1) / np.sqrt(len(change))
    return f"**{100 * errors.mean():.1f}**" if significant else f"{100 * errors.mean():.1f}"

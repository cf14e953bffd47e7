"""Myers, Rabiner and Rosenberg's experiments: fixed range against local minimum."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.papers.report import figure, publish, table
from digitline.arrays import Floats, Ints
from digitline.evaluation.channel import phone_line
from digitline.evaluation.manifest import Alignments, Utterance, read_alignments, read_manifest
from digitline.model.catalog import load_model
from digitline.model.model import Model
from digitline.model.templates import Templates
from digitline.search.spotting import KeywordSearch
from digitline.vocabulary import DIGIT_WORDS

METHODS = {"Fixed range": "fixed-range", "Local minimum": "local-minimum"}
TYPES = {"I": 1, "II": 2, "III": 3, "IV": 4}
EPSILON = 8
REGION = 27  # frames, in figures 10 and 12


class Trial(NamedTuple):
    """A digit, the frame where it should begin, and the distances [template frame, test frame]."""

    digit: str
    centre: int
    distances: Floats


class Keywords(NamedTuple):
    """Templates, and each one's digit."""

    bounds: Ints
    digits: np.ndarray

    @staticmethod
    def of(templates: Templates) -> "Keywords":
        return Keywords(templates.bounds, np.array([DIGIT_WORDS[w] for w in templates.words]))

    def error(self, search: KeywordSearch, trials: Sequence[Trial]) -> float:
        """The share of trials whose nearest template is another digit's."""
        wrong = 0
        for digit, centre, distances in trials:
            costs = search.match(distances, self.bounds, np.array([centre])).costs
            wrong += not np.isfinite(costs).any() or self.digits[costs.argmin()] != digit
        return wrong / len(trials)


def vectors_of(model: Model, utterance: Utterance) -> Floats:
    return model.front_end.analyse(*phone_line(*utterance.read())).vectors


def distances(model: Model, templates: Templates, vectors: Floats) -> Floats:
    return np.ascontiguousarray(model.distance.bind(templates.vectors)(vectors).T)


def commonest(templates: Templates, count: int) -> Templates:
    """Each word's first few templates, which stand for the most tokens."""
    by_word = defaultdict(list)
    for word, pattern in templates.patterns():
        by_word[word].append((word, pattern))
    kept = [pair for pairs in by_word.values() for pair in pairs[:count]]
    return Templates.of(kept, templates.silence)


def isolated_words(model: Model, corpus: Path, alignments: Alignments) -> None:
    """Figure 8: a beginning region around the true start, and no ending region."""
    words = [
        (row.digits, alignments[row.path][0].start, vectors_of(model, row))
        for row in read_manifest(corpus / "dev-isolated.jsonl")
    ]
    rows = []
    for name, templates, weightings in (
        ("2 a word", commonest(model.templates, 2), "ab"),
        ("all", model.templates, "a"),
    ):
        keywords, period = Keywords.of(templates), model.front_end.period
        trials = [
            Trial(digit, round(start / period), distances(model, templates, vectors))
            for digit, start, vectors in words
        ]
        for weighting, (title, method) in product(weightings, METHODS.items()):
            searches = (KeywordSearch(method, kind, weighting, EPSILON) for kind in TYPES.values())
            errors = [f"{keywords.error(search, trials):.1%}" for search in searches]
            rows.append([name, weighting, title, *errors])
    header = ["Templates", "Weighting", "Search", *(f"Type {name}" for name in TYPES)]
    publish("myers", "isolated", table(header, rows))


def embedded_digits(model: Model, takes: dict) -> None:
    """Figure 9: how many of the 17 beginning regions that hold the best path's start find it."""
    random = np.random.default_rng(0)
    found, end_errors = defaultdict(list), defaultdict(list)
    for words in takes.values():
        for word, sayings in words.items():
            templates = Templates.of([(word, v) for v in sayings[:2]], model.templates.silence)
            others = [other for other in words if other != word]
            for embedded in sayings[2:12]:
                string = np.concatenate([words[w][-1] for w in random.choice(others, 4)])
                start = random.integers(EPSILON, len(string))
                test = np.concatenate([string[:start], embedded, string[start:]])
                local = distances(model, templates, test)
                centres = np.arange(-EPSILON, len(test) + EPSILON)
                for title, method in METHODS.items():
                    search = KeywordSearch(method, epsilon=EPSILON)
                    costs, _, ends = search.match(local, templates.bounds, centres)
                    found[title].append(np.count_nonzero(costs == costs.min()))
                    end_errors[title].append(abs(ends.flat[costs.argmin()] - start - len(embedded)))
    paper = {"Fixed range": "0 of 10", "Local minimum": "8 of 10"}
    rows = [
        [
            title,
            f"{np.mean(counts):.1f}",
            f"{np.count_nonzero(np.array(counts) >= 2 * EPSILON + 1)} of {len(counts)}",
            paper[title],
            f"{np.mean(end_errors[title]):.1f}, {np.median(end_errors[title]):.0f}",
            "1.2",
        ]
        for title, counts in found.items()
    ]
    header = ["Search", "Regions that find the best path", "All 17 do", "Paper"]
    publish("myers", "embedded", table([*header, "End error: mean, median", "Paper"], rows))


def connected_digits(model: Model, corpus: Path, alignments: Alignments) -> None:
    """Figures 12 and 13: each digit after a string's first, from around the end of the last."""
    templates, period = commonest(model.templates, 6), model.front_end.period
    keywords, trials = Keywords.of(templates), []
    for row in read_manifest(corpus / "dev-adults.jsonl"):
        local = distances(model, templates, vectors_of(model, row))
        trials += [
            Trial(DIGIT_WORDS[word.word], round(before.end / period), local)
            for before, word in pairwise(alignments[row.path])
            if word.start - before.end < 0.1  # the paper's strings have no pauses
        ]

    def errors(region: int, epsilon: int) -> dict[int, float]:
        """By delta, for each that covers the region exactly (equation 17)."""
        spare = region - 2 * epsilon - 1
        return {
            delta: keywords.error(
                KeywordSearch(epsilon=epsilon, delta=delta, ntry=1 + spare // delta), trials
            )
            for delta in range(2, spare + 1)
            if spare % delta == 0
        }

    with figure("myers-delta") as axes:
        for epsilon in (2, 3, 4, 6, 8):
            by_delta = errors(REGION, epsilon)
            percent = [100 * error for error in by_delta.values()]
            (line,) = axes.plot(list(by_delta), percent, marker="o", label=f"ε = {epsilon}")
            axes.axvline(2 * epsilon + 1, ymax=0.05, color=line.get_color())
        axes.set(
            xticks=range(2, 23, 2), xlabel="δ, frames (ticks mark 2ε + 1)", ylabel="Digits wrong, %"
        )
        axes.legend()

    rows = []
    for region in (9, 13, 17, 21, 27):
        single = keywords.error(KeywordSearch(epsilon=region // 2), trials)
        best, epsilon, delta = min(
            (error, epsilon, delta)
            for epsilon in (2, 4, 6, 8)
            for delta, error in errors(region, epsilon).items()
        )
        rows.append([str(region), f"{single:.1%}", f"{best:.1%} (ε = {epsilon}, δ = {delta})"])
    header = ["Δ, frames", f"One warp, {len(trials)} digits", "Best of several warps"]
    publish("myers", "regions", table(header, rows))


def run(corpus: Path) -> None:
    model, alignments = load_model("lpc"), read_alignments(corpus / "dev-adults.jsonl")
    takes = defaultdict(lambda: defaultdict(list))  # speaker -> word -> its sayings
    for row in read_manifest(corpus / "dev-repeats.jsonl"):
        takes[row.speaker][row.words[0]].append(vectors_of(model, row))
    isolated_words(model, corpus, alignments)
    embedded_digits(model, takes)
    connected_digits(model, corpus, alignments)

"""Waibel and Yegnanarayana's three experiments: warps, boundaries and the adjustment window."""

import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from benchmarks.papers import words
from benchmarks.papers.report import figure, publish, table
from digitline.model.variants import vary
from digitline.papers.distances import SquaredEuclidean
from digitline.papers.mel import Mel

# Name, setting, and the paper's per cent wrong on digits and on letters: its tables 2 and 5,
# averaged over the eight speakers.
WARPS = (
    ("Itakura", "warping.pattern=itakura", 2.1, 40.1),
    ("Sakoe-Chiba, symmetric", "warping.pattern=symmetric", 2.1, 41.3),
    ("Sakoe-Chiba, asymmetric", "warping.pattern=asymmetric", 2.4, 42.0),
)
BOUNDARIES = (
    ("1: fixed", "warping.boundary=1", 2.1, 40.1),
    ("2: 30 ms of the reference or 60 ms of the test", "warping.boundary=2", 3.8, 49.3),
    ("3: 50 ms of the reference or 100 ms of the test", "warping.boundary=3", 4.0, 58.4),
    ("4: 30 ms of the reference", "warping.boundary=4", 2.0, 40.6),
    ("5: 50 ms of the reference", "warping.boundary=5", 2.0, 41.2),
)
WINDOWS = ("0", "3", "5", "8", "12", "none")


class Outcome(NamedTuple):
    digits: words.Errors
    letters: words.Errors
    cells: int
    seconds: float


def run(corpus: Path) -> None:
    model = words.blank_model(Mel(look_ahead=words.WHOLE_WORD), SquaredEuclidean())
    vocabularies = [words.digits(corpus), words.letters(corpus)]
    frames = [words.patterns(vocabulary, model.front_end) for vocabulary in vocabularies]

    @cache
    def test(*settings: str) -> Outcome:
        varied, began = vary(model, settings), time.process_time()
        (digits, cells), (letters, more) = (
            words.one_take_errors(*pair, varied) for pair in zip(vocabularies, frames, strict=True)
        )
        return Outcome(digits, letters, cells + more, time.process_time() - began)

    print(f"{len(test().digits)} digits and {len(test().letters)} letters tested")
    for name, title, choices in (("warps", "Warp", WARPS), ("boundaries", "Ends", BOUNDARIES)):
        header = (title, "`--set`", "Digits: paper", "here", "Letters: paper", "here")
        rows = []
        for label, setting, paper_digits, paper_letters in choices:
            digits, letters = _compared(test(setting), test())
            rows.append((label, f"`{setting}`", paper_digits, digits, paper_letters, letters))
        publish("waibel", name, table(header, rows))
    _windows(test)


def _compared(outcome: Outcome, baseline: Outcome) -> tuple[str, str]:
    return (
        words.compared(outcome.digits, baseline.digits),
        words.compared(outcome.letters, baseline.letters),
    )


def _windows(test: Callable[..., Outcome]) -> None:
    outcomes = [test(f"warping.window={window}") for window in WINDOWS]
    full = outcomes[-1]
    saved = [100 * (1 - outcome.cells / full.cells) for outcome in outcomes]
    rows = [
        (
            f"`{window}`",
            *_compared(outcome, full),
            f"{cells:.0f}%",
            f"{outcome.seconds / full.seconds:.2f}",
        )
        for window, outcome, cells in zip(WINDOWS, outcomes, saved, strict=True)
    ]
    header = ("`warping.window`", "Digits", "Letters", "Cells skipped", "CPU time")
    publish("waibel", "windows", table(header, rows))

    labels = [window if window == "none" else f"{10 * int(window)}" for window in WINDOWS]
    curves = {
        "Digits wrong (%)": [100 * outcome.digits.mean() for outcome in outcomes],
        "Letters wrong (%)": [100 * outcome.letters.mean() for outcome in outcomes],
        "Cells skipped (%)": saved,
    }
    with figure("waibel-window", columns=3) as row:
        for axes, (title, values) in zip(row, curves.items(), strict=True):
            axes.plot(labels, values, "o-", label="here")
            axes.axvline(labels.index("50"), color="grey", linestyle=":", label="paper's choice")
            axes.set(title=title, xlabel="window (ms each side)", ylim=(0, 1.1 * max(values)))
        row[-1].vlines(labels.index("50"), 50, 70, "C1", linewidth=5, label="paper's saving")
        row[-1].legend()

"""Dautrich, Rabiner and Martin's option table, length normalisation and noise study."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import soxr

from benchmarks.papers import words
from benchmarks.papers.report import figure, publish, table
from benchmarks.papers.words import Errors, Word
from digitline.arrays import Floats
from digitline.evaluation.channel import phone_line
from digitline.features.lpc import Lpc
from digitline.model.model import Model
from digitline.model.parts import FrontEnd
from digitline.model.variants import vary
from digitline.papers.distances import Lp
from digitline.papers.filterbank import FilterBank
from digitline.search.itakura import Itakura
from digitline.training.fitting import fit_front_end
from digitline.training.robust import robust_template

# The level is kept for the weightings, but counts for nothing: this is the paper's baseline.
BANK = words.blank_model(
    FilterBank(keep_level=True, look_ahead=words.WHOLE_WORD), Lp(level_weight=0)
)
LPC = words.blank_model(Lpc(), Itakura())
TRAINING_TAKES = (range(7), range(7, 14), range(13, 20))  # each in turn; the other 13 are tests

# Name, settings, and the paper's per cent wrong (its tables I and II).
OPTIONS = (
    ("Baseline", "", 11.6),
    ("LPC, Itakura's distance", "front_end=lpc distance=itakura", 7.8),
    ("15 uniform channels", "front_end.bank=uniform", None),
    ("Narrow critical bands", "front_end.quality=8", None),
    ("Pre-emphasis", "front_end.pre_emphasis=0.95", 11.2),
    ("Threshold at 40 dB", "front_end.threshold_db=40", 11.6),
    ("Threshold at 30 dB", "front_end.threshold_db=30", 14.0),
    ("Peak normalisation", "front_end.normalisation=peak", 24.4),
    ("Smoothing over 2 frames", "front_end.time_smoothing=2", 12.0),
    ("Smoothing over 3 frames", "front_end.time_smoothing=3", 17.5),
    ("Smoothing over 2 channels", "front_end.frequency_smoothing=2", 14.0),
    ("6 bits", "front_end.bits=6", 11.0),
    ("4 bits", "front_end.bits=4", 13.5),
    ("12 principal components", "front_end.components=12", 18.7),
    ("6 principal components", "front_end.components=6", None),
    ("4 principal components", "front_end.components=4", None),
    ("2 principal components", "front_end.components=2", None),
    ("Time weighting", "distance.time_weighting=true", 12.4),
    ("Frequency weighting", "distance.frequency_weighting=true", 13.7),
    ("Silverman-Dixon distance", "distance=silverman-dixon", 12.4),
    ("p = 2", "distance.power=2", 16.0),
    ("p = 1/2", "distance.power=0.5", 12.5),
    ("Opened start", "warping.open_begin=2", 12.4),
    ("Opened end", "warping.open_end=4", 12.2),
    ("Both opened", "warping.open_begin=2 warping.open_end=4", 12.8),
    ("Both, on a line", "warping.open_begin=2 warping.open_end=4 warping.region=line", 15.5),
)
# Length -> the paper's filter bank and LPC (table III).
LENGTHS = {
    "none": (11.6, 7.8),
    "40": (13.1, 7.8),
    "30": (12.6, 7.4),
    "25": (12.6, 8.2),
    "20": (12.7, 8.5),
    "15": (13.9, 10.5),
    "10": (16.7, 13.0),
}
SNRS = (None, 30, 24, 18, 12, 6, 0)  # dB; None adds no noise
# Table IV: for each study, the SNRs of (training, test) and the paper's results.
NOISE_STUDIES = {
    "Same noise in training and test": (
        [(snr, snr) for snr in SNRS],
        {
            "filter bank": (9.0, 9.5, 11.0, 13.1, 13.6, 16.7, 21.0),
            "LPC": (5.1, 3.8, 6.2, 7.4, 11.3, 16.7, 23.6),
        },
    ),
    "Clean training, noisy test": (
        [(None, snr) for snr in SNRS],
        {
            "filter bank": (9.0, 14.4, 17.3, 32.6, 61.0, 82.3, 92.3),
            "LPC": (5.1, 10.0, 17.4, 37.2, 65.1, 76.9, 90.8),
        },
    ),
    "Noisy training, test at 18 dB": (
        [(snr, 18) for snr in SNRS],
        {
            "filter bank": (32.6, 12.3, 11.8, 13.1, 14.1, 18.5, 89.5),
            "LPC": (37.2, 10.3, 7.2, 7.4, 10.0, 17.2, 31.5),
            "noise subtracted": (26.2, 12.6, 11.8, 13.1, 14.4, 18.7, 28.2),
        },
    ),
}
_PADDING = 0.24  # seconds of noise alone before each word, for the noise estimate


def run(corpus: Path) -> None:
    digits, letters = _telephoned(words.digits(corpus)), _telephoned(words.letters(corpus))

    @cache
    def frames(front_end: FrontEnd) -> tuple[list[Floats], list[Floats]]:
        return words.patterns(digits, front_end), words.patterns(letters, front_end)

    def options(settings: str) -> tuple[Errors, Errors]:
        model = vary(BANK, settings.split(), retraining=True)
        model = fit_front_end(model, ((word.samples, word.rate) for word in digits[::5]))
        of_digits, of_letters = frames(model.front_end)
        return (
            _robust_errors(digits, of_digits, of_digits, model),
            words.one_take_errors(letters, of_letters, model)[0],
        )

    def length(model: Model, setting: str) -> Errors:
        own = frames(model.front_end)[0]
        return _robust_errors(digits, own, own, vary(model, [f"warping.length={setting}"]))

    baseline = options("")
    rows = [
        (
            name,
            settings and f"`{settings}`",
            paper,
            *map(words.compared, options(settings), baseline),
        )
        for name, settings, paper in OPTIONS
    ]
    header = ("Option", "`--set`", "Paper", "Digits", "Letters")
    publish("dautrich", "options", table(header, rows))

    bank, lpc = ({setting: length(model, setting) for setting in LENGTHS} for model in (BANK, LPC))
    lengths = [
        (
            f"`{n}`",
            paper[0],
            words.compared(bank[n], bank["none"]),
            paper[1],
            words.compared(lpc[n], lpc["none"]),
        )
        for n, paper in LENGTHS.items()
    ]
    header = ("`warping.length`", "Filter bank: paper", "here", "LPC: paper", "here")
    publish("dautrich", "lengths", table(header, lengths))
    frames.cache_clear()
    _noise_study(digits)


def _telephoned(recorded: Sequence[Word]) -> list[Word]:
    """Through the phone line, and then at the front ends' own rate."""
    rate = BANK.front_end.rate
    return [
        word._replace(samples=soxr.resample(*phone_line(word.samples, word.rate), rate), rate=rate)
        for word in recorded
    ]


def _robust_errors(
    spoken: Sequence[Word], training: Sequence[Floats], tests: Sequence[Floats], model: Model
) -> Errors:
    """With one template a word, robustly trained on seven takes."""
    wrong, tested = np.zeros((2, len(spoken)))
    texts, takes = (
        np.array([word.text for word in spoken]),
        np.array([word.take for word in spoken]),
    )
    for own in words.indices_by_speaker(spoken):
        vocabulary = np.unique(texts[own])
        for held in TRAINING_TAKES:
            known, unknown = own[np.isin(takes[own], held)], own[~np.isin(takes[own], held)]
            sayings = {
                text: [training[i] for i in known if texts[i] == text] for text in vocabulary
            }
            references = [
                (text, robust_template(sayings[text], model.distance)) for text in sayings
            ]
            against = words.matcher(model, references)
            costs = np.array([against.score(tests[i]).normalised for i in unknown])
            wrong[unknown] += words.mistaken(costs, vocabulary, texts[unknown])
            tested[unknown] += 1
    return np.asarray(wrong / tested)


def _noisy(word: Word, snr: int | None, random: np.random.Generator) -> Word:
    """The word after a pause, in white noise that lies `snr` dB below the word's own power."""
    samples = np.pad(word.samples, (round(_PADDING * word.rate), 0))
    if snr is not None:
        level = word.samples[round(word.start * word.rate) : round(word.end * word.rate)].std()
        samples += level * 10 ** (-snr / 20) * random.standard_normal(len(samples), np.float32)
    return word._replace(samples=samples, start=word.start + _PADDING, end=word.end + _PADDING)


def _noise_study(digits: Sequence[Word]) -> None:
    subtracting = vary(BANK, ["front_end.subtract_noise=true"])
    systems = {"filter bank": BANK, "LPC": LPC, "noise subtracted": subtracting}

    @cache
    def frames(system: str, snr: int | None) -> list[Floats]:
        random = np.random.default_rng(SNRS.index(snr))
        noisy = [_noisy(word, snr, random) for word in digits]
        return words.patterns(noisy, systems[system].front_end)

    @cache
    def error(system: str, training: int | None, test: int | None) -> float:
        pair = frames(system, training), frames(system, test)
        return float(100 * _robust_errors(digits, *pair, systems[system]).mean())

    labels, rows = ["clean", *map(str, SNRS[1:])], []
    with figure("dautrich-noise", columns=3) as row:
        for axes, (study, (snrs, paper)) in zip(row, NOISE_STUDIES.items(), strict=True):
            for index, system in enumerate(systems):
                here = [error(system, *pair) for pair in snrs]
                axes.plot(labels, here, f"C{index}o-", label=system)
                cells = [f"{value:.1f}" for value in here]
                if system in paper:
                    axes.plot(labels, paper[system], f"C{index}:", label=f"{system}, paper")
                    cells = [f"{a} ({b})" for a, b in zip(cells, paper[system], strict=True)]
                rows.append(("" if index else study, system, *cells))
            axes.set(title=study, xlabel="signal-to-noise ratio (dB)", ylim=(0, 100))
        row[0].set_ylabel("words wrong (%)")
        row[0].legend(*row[-1].get_legend_handles_labels())
    header = ("Study", "System", "Clean", *(f"{label} dB" for label in labels[1:]))
    publish("dautrich", "noise", table(header, rows))

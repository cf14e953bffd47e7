"""What redaction leaves of outside callers' numbers: the first table of benchmarks.spotting.

These sets have no word times, so Whisper's decoder, which the spotter does not use, supplies them.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.dev_sets import Call, count, dev_set
from benchmarks.papers.report import table
from benchmarks.whisper import Whisper
from digitline import Recognizer
from digitline.arrays import Floats
from digitline.evaluation.channel import PHONE_RATE
from digitline.spotting import Hit
from digitline.spotting.redaction import PAD
from digitline.spotting.spotter import Spotter

LONG = 6  # digits
FRAMES = 100  # a second
FRAME = PHONE_RATE // FRAMES  # samples
PAUSE = 4 * FRAMES  # spliced in before the last two digits
AUDIBLE = 0.05  # seconds of a word left outside the bleep
# Whisper's words end a little early, and begin with the whole of any pause before them.
BEFORE_END, AFTER_END = 0.6, 0.2  # seconds

Flags = NDArray[np.bool_]  # one a frame


def powers(samples: Floats) -> Floats:
    return samples[: len(samples) // FRAME * FRAME].reshape(-1, FRAME).var(axis=1)


def within(spans: Sequence[tuple[float, float]], frames: int) -> Flags:
    flags = np.zeros(frames, bool)
    for start, end in spans:
        flags[max(0, round(FRAMES * start)) : round(FRAMES * end)] = True
    return flags


def bleeped(hits: Sequence[Hit], frames: int) -> Flags:
    spans = [span for hit in hits for span in ((hit.start, hit.end), *hit.nearby)]
    return within([(start - PAD, end + PAD) for start, end in spans], frames)


def with_pause(call: Call, recognizer: Recognizer) -> tuple[Floats, int]:
    """And the frame at which it starts. It is the quietest tenth of a second, over and over."""
    words = recognizer.recognize(call.samples, rate=PHONE_RATE, min_confidence=0).words
    cut = round((words[-3].end + words[-2].start) / 2 * FRAMES) if len(words) > 2 else 0
    tenths = call.samples[: len(call.samples) // 800 * 800].reshape(-1, 800)
    pause = np.resize(tenths[tenths.var(axis=1).argmin()], PAUSE * FRAME)
    # In fluent speech even that tenth is speech.
    pause *= min(1.0, 0.03 * call.samples.std() / (pause.std() + 1e-9))
    return np.insert(call.samples, cut * FRAME, pause), cut


def leftovers(call: Call, spotter: Spotter, recognizer: Recognizer, whisper: Whisper) -> list[bool]:
    """Whether part of a digit is left, as spoken and with a pause; then the same for loud sound."""
    power = powers(call.samples)
    floor, peak = np.quantile(power, (0.1, 0.98))
    paused, cut = with_pause(call, recognizer)
    plain_bleeps = bleeped(spotter.spot(call.samples, PHONE_RATE), len(power))
    paused_bleeps = bleeped(spotter.spot(paused, PHONE_RATE), len(power) + PAUSE)
    kept = ~np.array([plain_bleeps, np.delete(paused_bleeps, np.s_[cut : cut + PAUSE])])

    def is_audible(flags: Flags) -> list[bool]:
        return list((kept & flags).sum(axis=1) > FRAMES * AUDIBLE)

    is_digit = power > 4 * floor
    if any(is_audible(is_digit)):  # else Whisper, which is slow, could add nothing
        ends = whisper.digit_ends(call.samples, PHONE_RATE, call.digits)
        is_digit &= within([(end - BEFORE_END, end + AFTER_END) for end in ends], len(power))
    return is_audible(is_digit) + is_audible(power > max(peak / 100, 10 * floor))


def redaction_table(spotter: Spotter, recognizer: Recognizer, corpus: Path) -> str:
    whisper, rows = Whisper(), []
    for name in ("calls", "strangers"):
        calls = [call for call in dev_set(corpus, name) if len(call.digits) >= LONG]
        left = np.array([leftovers(call, spotter, recognizer, whisper) for call in calls])
        rows.append([f"dev-{name}", *map(count, left.T)])
    header = ["Part of a digit left", "With a pause", "Any loud sound left", "With a pause"]
    return table(["Numbers", *header], rows)

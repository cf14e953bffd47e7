"""Waibel and Yegnanarayana's begin-end detector, which judges band levels instead of samples."""

from dataclasses import dataclass

import numpy as np

from digitline.arrays import Flags, Floats
from digitline.frames import Frames
from digitline.model.settings import check_range
from digitline.papers.running_levels import View

REACH = 5  # frames each side whose decisions are summed
_SAME_WORD = 30  # frames: an interval that starts this soon after speech must prove genuine


@dataclass(frozen=True)
class Thresholds:
    """In dB above the background, with the paper's values as the defaults."""

    low: float = 8.0  # on the mean level of the bands
    high: float = 18.0
    tilt: float = 10.0  # on the high bands' level less the low bands'
    genuine: float = 15.0  # on the mean level of a further interval
    # The paper assumes a fixed background where it finds no reasonable one. To work at any gain, in
    # noise and on trimmed clips, the level thresholds here shrink as the peak nears the background.
    full_range: float = 40.0  # the peak's height at which they apply in full
    least_share: float = 0.2

    def __post_init__(self) -> None:
        check_range("high", self.high, 0, 100)
        check_range("low", self.low, 0, self.high)
        check_range("tilt", self.tilt, 0, 100)
        check_range("genuine", self.genuine, 0, 100)
        check_range("full_range", self.full_range, 1, 200)
        check_range("least_share", self.least_share, 0, 1)


def tilt_and_level(bands_db: Floats) -> Floats:
    """[frame, (Ld, L)]. The first band is left out for breath noise, and the last for hiss."""
    middle = bands_db.shape[1] // 2
    low, high = bands_db[:, 1:middle].mean(axis=1), bands_db[:, middle:-1].mean(axis=1)
    return np.column_stack((high - low, (high + low) / 2))


class SpectralEndpointer:
    """One stream's detector. It holds `REACH` frames back."""

    def __init__(self, thresholds: Thresholds, width: int) -> None:
        self._thresholds = thresholds
        self._vectors = np.empty((0, width), np.float32)
        self._margins = np.empty(0, np.float32)  # dB above the `genuine` threshold
        self._decisions = np.zeros(REACH, np.int64)  # from REACH frames before the held ones
        self._since_speech = _SAME_WORD
        self._interval_margin = 0.0

    def push(self, vectors: Floats, view: View, last: bool) -> Frames:
        """Judge frames by a view whose last two columns are from `tilt_and_level`."""
        decisions, margins = self._decide(view)
        undecided = np.zeros(REACH * last, np.int64)
        decisions = np.concatenate((self._decisions, decisions, undecided))
        margins = np.concatenate((self._margins, margins))
        vectors = np.concatenate((self._vectors, vectors), dtype=np.float32)
        count = max(len(decisions) - 2 * REACH, 0)
        running = np.concatenate(([0], decisions)).cumsum()
        smoothed = running[2 * REACH + 1 :] > running[:count]
        self._decisions, self._margins = decisions[count:].copy(), margins[count:].copy()
        self._vectors = vectors[count:].copy()
        return Frames(vectors[:count], self._genuine(smoothed, margins[:count]))

    def _decide(self, view: View) -> tuple[np.ndarray, Floats]:
        """Each frame's decision: 1 for signal, -1 for silence and 0 for neither."""
        limits = self._thresholds
        # The middle one of the five quietest frames: their mean would follow a fade-in.
        background = view.quietest[:, 2, -1]
        height = view.values[:, -1] - background
        share = np.clip((view.peaks[:, -1] - background) / limits.full_range, limits.least_share, 1)
        hissing = view.values[:, -2] >= view.quietest[:, :, -2].mean(axis=1) + limits.tilt
        # The scan's second rule has "L < L0 - lowt", which leaves the background itself under no
        # rule. With "+", rules 2 to 5 cover all: -1 below `low`, 0 above, and 1 more if hissing.
        decisions = np.where(height < share * limits.low, -1, 0) + hissing
        decisions[height > share * limits.high] = 1
        return decisions, height - share * limits.genuine

    def _genuine(self, smoothed: Flags, margins: Floats) -> Flags:
        """An interval that follows a word counts from when its mean level is high enough."""
        speech = []
        for inside, margin in zip(smoothed.tolist(), margins.tolist(), strict=True):
            self._interval_margin = self._interval_margin + margin if inside else 0.0
            on_trial = 0 < self._since_speech < _SAME_WORD
            speech.append(inside and (not on_trial or self._interval_margin > 0))
            self._since_speech = 0 if speech[-1] else self._since_speech + 1
        return np.array(speech, np.bool_)

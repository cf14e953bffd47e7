"""The LPC front end of Rabiner and Schmidt."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from digitline._native.lpc import Autocorrelator, inverse_filters
from digitline.arrays import Floats
from digitline.features.endpoints import Endpointer
from digitline.frames import Frames
from digitline.model.parts import FrontEnd
from digitline.model.settings import check_range


@dataclass(frozen=True)
class Lpc(FrontEnd):
    """A frame is its autocorrelation over its residual energy: the test side of `log(r . t)`."""

    kind = "lpc"

    rate: int = 6667
    order: int = 8
    window: float = 0.045  # seconds
    hop: float = 0.015
    low_cut: float = 100.0  # Hz; the resampler sets the upper band edge
    pre_emphasis: float = 0.95
    with_slope: bool = False  # adds a last number: the level's rise in dB
    speech_depth: float = 28.0  # dB below the latest peak at which a sound stops being speech

    def __post_init__(self) -> None:
        check_range("rate", self.rate, 4000, 16000)
        check_range("order", self.order, 1, 32)
        check_range("hop", self.hop, 0.005, 0.1)
        check_range("window", self.window, self.hop, 0.1)
        check_range("low_cut", self.low_cut, 10, 1000)
        check_range("pre_emphasis", self.pre_emphasis, 0, 1)
        check_range("speech_depth", self.speech_depth, 10, 200)

    @property
    def period(self) -> float:
        return round(self.hop * self.rate) / self.rate

    @property
    def width(self) -> int:
        return self.order + 1 + self.with_slope

    @property
    def delay(self) -> float:
        return (self.window - self.hop) / 2

    @cached_property
    def _hamming(self) -> Floats:
        window = np.hamming(round(self.window * self.rate))
        return np.asarray(window / np.linalg.norm(window), np.float32)

    def autocorrelator(self) -> Autocorrelator:
        """One stream's raw autocorrelations; r[0] is the mean power."""
        hop = round(self.hop * self.rate)
        cutoff = self.low_cut / self.rate
        return Autocorrelator(self._hamming, hop, self.order, cutoff, self.pre_emphasis)

    def autocorrelations(self, samples: Floats) -> Floats:
        """Those of a whole recording at `rate`."""
        autocorrelator = self.autocorrelator()
        return np.concatenate((autocorrelator.push(samples), autocorrelator.finish()))

    def analyser(self) -> "_LpcAnalyser":
        return _LpcAnalyser(self)


class _LpcAnalyser:
    def __init__(self, settings: Lpc) -> None:
        self._autocorrelator = settings.autocorrelator()
        self._endpointer = Endpointer(settings.period, settings.with_slope, settings.speech_depth)

    def push(self, samples: Floats) -> Frames:
        return self._frames(self._autocorrelator.push(samples))

    def finish(self) -> Frames:
        return Frames.join([self._frames(self._autocorrelator.finish()), self._endpointer.finish()])

    def _frames(self, r: Floats) -> Frames:
        power = r[:, 0]
        _, residual_share = inverse_filters(r)
        return self._endpointer.push(r / (power * residual_share)[:, None], 10 * np.log10(power))

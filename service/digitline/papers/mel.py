"""The mel front end of Waibel and Yegnanarayana."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from digitline._native.bands import spectrum_bands
from digitline.arrays import Floats
from digitline.errors import ModelError
from digitline.frames import Frames
from digitline.model.parts import FrontEnd
from digitline.model.settings import check_range
from digitline.papers.running_levels import RunningLevels, decibels, subtract_noise
from digitline.papers.spectral_endpoints import (
    REACH,
    SpectralEndpointer,
    Thresholds,
    tilt_and_level,
)

_RATE = 10_000  # Hz
_WINDOW, _HOP, _POINTS = 200, 100, 256  # samples
# Table 2-2, in DFT bins. Neighbouring bands each take half of the bin that they share.
_EDGES = (0, 3, 7, 11, 15, 19, 23, 27, 31, 36, 42, 49, 58, 69, 82, 98, 117)
_BANDS = len(_EDGES) - 1
_LEAST_SHARE = 0.25  # of a band's power, after noise subtraction


@dataclass(frozen=True)
class Mel(FrontEnd):
    """A frame is the 15 differences between neighbouring mel bands, in dB.

    The defaults are the paper's. It has no pre-emphasis, floor or smoothing.
    """

    kind = "mel"

    rate: int = _RATE
    subtract_noise: bool = True
    pre_emphasis: float = 0.0
    floor_db: float | None = None  # bands are held at most this far below the nearby peak
    smoothing: float = 0.0  # standard deviation, in bands, of a blur across them
    look_ahead: float = 0.15  # seconds, for the peak and the background
    endpoints: Thresholds = field(default_factory=Thresholds)

    def __post_init__(self) -> None:
        if self.rate != _RATE:
            raise ModelError(f"the mel bands are laid out for a rate of {_RATE} Hz")
        check_range("pre_emphasis", self.pre_emphasis, 0, 1)
        if self.floor_db is not None:
            check_range("floor_db", self.floor_db, 10, 200)
        check_range("smoothing", self.smoothing, 0, _BANDS)
        check_range("look_ahead", self.look_ahead, 0, 2)

    @property
    def period(self) -> float:
        return _HOP / _RATE

    @property
    def width(self) -> int:
        return _BANDS - 1

    @property
    def delay(self) -> float:
        return (_WINDOW - _HOP) / 2 / _RATE + self.look_ahead + REACH * self.period

    @cached_property
    def band_weights(self) -> Floats:
        """[DFT bin, band], with the pre-emphasis filter's gain."""
        weights = np.zeros((_EDGES[-1] + 1, _BANDS))
        for band, (low, high) in enumerate(pairwise(_EDGES)):
            weights[low : high + 1, band] = [0.5 * (low > 0), *[1] * (high - low - 1), 0.5]
        turn = np.exp(-2j * np.pi * np.arange(len(weights)) / _POINTS)
        return np.asarray(weights * abs(1 - self.pre_emphasis * turn[:, None]) ** 2, np.float32)

    @cached_property
    def _differences(self) -> Floats:
        """[band, feature]: blur across the bands, then take each from the next."""
        bands = np.arange(_BANDS)
        blur = np.exp(-0.5 * ((bands[:, None] - bands) / max(self.smoothing, 1e-3)) ** 2)
        return np.asarray(np.diff(blur / blur.sum(axis=0), axis=1), np.float32)

    def analyser(self) -> "_MelAnalyser":
        return _MelAnalyser(self)


class _MelAnalyser:
    _hamming = (np.hamming(_WINDOW) / np.hamming(_WINDOW).sum()).astype(np.float32)

    def __init__(self, settings: Mel) -> None:
        self._settings = settings
        self._samples = np.zeros((_WINDOW - _HOP) // 2, np.float32)  # centres the first window
        self._running_levels = RunningLevels(_BANDS + 2, settings.period, settings.look_ahead)
        self._endpointer = SpectralEndpointer(settings.endpoints, settings.width)

    def push(self, samples: Floats) -> Frames:
        return self._frames(samples, last=False)

    def finish(self) -> Frames:
        return self._frames(np.zeros((_WINDOW - _HOP) // 2, np.float32), last=True)

    def _frames(self, samples: Floats, last: bool) -> Frames:
        settings = self._settings
        samples = np.concatenate((self._samples, samples), dtype=np.float32)
        powers = spectrum_bands(samples, _HOP, self._hamming, settings.band_weights)
        self._samples = samples[len(powers) * _HOP :].copy()
        view = self._running_levels.push(
            np.hstack((powers, tilt_and_level(decibels(powers)))), last
        )

        powers = view.values[:, :_BANDS]
        if settings.subtract_noise:
            powers = subtract_noise(powers, view.quietest[:, :, :_BANDS], _LEAST_SHARE)
        if settings.floor_db is not None:
            peak = view.peaks[:, :_BANDS].max(axis=1, keepdims=True)
            powers = powers + peak * 10 ** (-settings.floor_db / 10)
        # Unlike a matrix product, this rounds alike however many frames there are.
        vectors = (decibels(powers)[:, :, None] * settings._differences).sum(axis=1)
        return self._endpointer.push(vectors, view, last)

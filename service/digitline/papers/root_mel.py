"""The front end of Yilmaz, Gemmeke and Van hamme: root-compressed mel magnitudes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from digitline.arrays import Floats
from digitline.features.endpoints import Endpointer
from digitline.frames import Frames
from digitline.model.parts import FrontEnd
from digitline.model.settings import check_range

_FLOOR = 1e-6  # magnitude; keeps digital silence positive


@dataclass(frozen=True)
class RootMel(FrontEnd):
    """Magnitudes in triangular mel bands, raised to the power `root`.

    Each frame is then divided by its mean to the power `levelling`. The paper has no such step,
    but without it the vowels outweigh the consonants that tell digits apart.
    """

    kind = "exemplar"

    rate: int = 8000
    window: float = 0.032  # seconds
    hop: float = 0.01
    bands: int = 17
    lowest: float = 200.0  # Hz: the centre of the first band
    highest: float = 3030.0  # and of the last
    pre_emphasis: float = 0.97
    root: float = 0.66
    levelling: float = 0.7

    def __post_init__(self) -> None:
        check_range("rate", self.rate, 4000, 16000)
        check_range("hop", self.hop, 0.005, 0.1)
        check_range("window", self.window, self.hop, 0.1)
        check_range("bands", self.bands, 2, 64)
        check_range("lowest", self.lowest, 0, self.rate / 4)
        check_range("highest", self.highest, self.lowest + 100, self.rate / 2)
        check_range("pre_emphasis", self.pre_emphasis, 0, 1)
        check_range("root", self.root, 0.1, 1)
        check_range("levelling", self.levelling, 0, 0.95)

    @property
    def period(self) -> float:
        return round(self.hop * self.rate) / self.rate

    @property
    def width(self) -> int:
        return self.bands

    @property
    def delay(self) -> float:
        return (self.window - self.hop) / 2

    def analyser(self) -> "_RootMelAnalyser":
        return _RootMelAnalyser(self)

    def vectors(self, windows: Floats) -> Floats:
        """[frame, sample] -> [frame, band]."""
        spectra = np.abs(np.fft.rfft(windows * self._hamming))
        # Unlike a matrix product, this rounds alike however many frames come at once.
        compressed = (np.einsum("fk,bk->fb", spectra, self._triangles) + _FLOOR) ** self.root
        levelled = compressed / compressed.mean(axis=1, keepdims=True) ** self.levelling
        return np.asarray(levelled, np.float32)

    def levels(self, vectors: Floats) -> Floats:
        """Each frame's mean band magnitude, in dB."""
        exponent = self.root * (1 - self.levelling)
        return np.asarray(20 / exponent * np.log10(vectors.mean(axis=1)), np.float32)

    @cached_property
    def _hamming(self) -> NDArray[np.float64]:
        window = np.hamming(round(self.window * self.rate))
        return np.asarray(window / np.linalg.norm(window))

    @cached_property
    def _triangles(self) -> NDArray[np.float64]:
        """[band, bin], with the pre-emphasis filter's gain folded in."""
        hertz = np.fft.rfftfreq(len(self._hamming), 1 / self.rate)
        lowest, highest = np.log1p(np.array([self.lowest, self.highest]) / 700)
        centres, spacing = np.linspace(lowest, highest, self.bands, retstep=True)
        triangles = np.maximum(0, 1 - np.abs(np.log1p(hertz / 700) - centres[:, None]) / spacing)
        emphasis = np.abs(1 - self.pre_emphasis * np.exp(-2j * np.pi * hertz / self.rate))
        return np.asarray(triangles * emphasis)


class _RootMelAnalyser:
    def __init__(self, settings: RootMel) -> None:
        self._settings = settings
        self._size = round(settings.window * settings.rate)
        self._hop = round(settings.hop * settings.rate)
        self._lead = (self._size - self._hop) // 2  # centres each window on its frame
        self._held = np.zeros(self._lead, np.float32)
        self._endpointer = Endpointer(settings.period)

    def push(self, samples: Floats) -> Frames:
        held = np.concatenate((self._held, samples))
        if len(held) < self._size:
            windows = np.empty((0, self._size), np.float32)
        else:
            windows = sliding_window_view(held, self._size)[:: self._hop]
        self._held = held[len(windows) * self._hop :].copy()
        # An offset would leak through the window's side lobes into the lowest bands.
        vectors = self._settings.vectors(windows - windows.mean(axis=1, keepdims=True))
        return self._endpointer.push(vectors, self._settings.levels(vectors))

    def finish(self) -> Frames:
        last = self.push(np.zeros(self._size - self._hop - self._lead, np.float32))
        return Frames.join([last, self._endpointer.finish()])

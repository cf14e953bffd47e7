"""The learned front end: LPC frames, their envelope in mel bands, then a small network."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from digitline._native.listener import Classifier
from digitline._native.lpc import Envelope
from digitline._native.network import Network, Weights
from digitline.arrays import Bytes, Floats
from digitline.errors import ModelError
from digitline.features.lpc import Lpc
from digitline.frames import Frames
from digitline.model.layers import Layer, pack
from digitline.model.parts import FrontEnd
from digitline.model.settings import check_range

BANDS = 24
FEATURES = BANDS + 4  # see Envelope in native/lpc.pyx
SILENCE_CLASS = 0
_POINTS_PER_BAND = 4
_BAND_EDGES = (120, 3250)  # Hz


def envelope_cosines(lpc: Lpc) -> Floats:
    """The table that `Envelope` takes: cos(k w) at points evenly spaced in mel."""
    low, high = np.log1p(np.array(_BAND_EDGES) / 700)
    hertz = 700 * np.expm1(np.linspace(low, high, BANDS * _POINTS_PER_BAND))
    angles = 2 * np.pi / lpc.rate * hertz.reshape(BANDS, _POINTS_PER_BAND).T.ravel()
    return np.asarray(np.cos(np.outer(np.arange(lpc.order + 1), angles)), np.float32)


@dataclass(frozen=True, eq=False)
class Learned(FrontEnd):
    """A frame is a posterior over `classes`: silence, halves of phones, and states of words."""

    kind = "learned"

    lpc: Lpc
    layers: tuple[Layer, ...]
    classes: tuple[str, ...]
    look_ahead: int  # frames by which the network's output trails its input
    silence_threshold: float = 0.5  # a frame less surely silent than this is speech

    def __post_init__(self) -> None:
        check_range("silence_threshold", self.silence_threshold, 0, 1)
        _ = self._weights  # packing the layers checks their shapes
        inputs, outputs = self.layers[0].weights.shape[2], self.layers[-1].weights.shape[0]
        if (inputs, outputs) != (2 * FEATURES, 2 * len(self.classes)):
            raise ModelError("the network does not fit its features and classes")

    @property
    def rate(self) -> int:  # type: ignore[override]
        return self.lpc.rate

    @property
    def period(self) -> float:
        return self.lpc.period

    @property
    def width(self) -> int:
        return len(self.classes)

    @property
    def delay(self) -> float:
        return self.lpc.delay + (self.look_ahead + 1) * self.period  # + 1: frames go in pairs

    @cached_property
    def first_word_class(self) -> int:
        """Where the states of words begin, after silence and the plain phones."""
        return next((i for i, name in enumerate(self.classes) if "/" in name), self.width)

    @cached_property
    def _cosines(self) -> Floats:
        return envelope_cosines(self.lpc)

    @cached_property
    def _weights(self) -> Weights:
        return pack(self.layers, self.look_ahead)

    def last_hidden(self, samples: Floats) -> Bytes:
        """The output layer's input [step, unit] for audio at `rate`: two frames a step."""
        r = self.lpc.autocorrelations(samples)
        void = self.look_ahead + len(r) % 2
        features = np.pad(Envelope(self._cosines).push(r), ((0, void), (0, 0)))
        hidden = np.empty((len(features) // 2, self.layers[-1].weights.shape[2]), np.uint8)
        Network(self._weights).push(features, hidden)
        return hidden[self.look_ahead // 2 :]

    def classifier(self) -> Classifier:
        """One stream's kernels, from samples at `rate` to frames."""
        stages = self.lpc.autocorrelator(), Envelope(self._cosines), Network(self._weights)
        return Classifier(*stages, self.look_ahead, self.silence_threshold)

    def analyser(self) -> "_LearnedAnalyser":
        return _LearnedAnalyser(self.classifier())


class _LearnedAnalyser:
    def __init__(self, classifier: Classifier) -> None:
        self._classifier = classifier

    def push(self, samples: Floats) -> Frames:
        return Frames(*self._classifier.push(samples))

    def finish(self) -> Frames:
        return Frames(*self._classifier.finish())

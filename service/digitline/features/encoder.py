"""The frozen encoder of Whisper base, and the log-mel bands that it takes."""

import threading
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from digitline._native.encoder import Transformer, log_powers
from digitline.arrays import Floats
from digitline.features import encoder_weights
from digitline.features.encoder_file import Weights

RATE = 8000  # Hz
STEP = 0.02  # s from one output to the next
LONGEST = 29.0  # s; with its padding, audio must fit the 30 s that the encoder has positions for

_BANDS, _BINS = 80, 112
_WINDOW, _HOP = 200, 80  # samples: Whisper's 25 and 10 ms
_BEFORE, _AFTER = 5, 10  # steps of silence around the audio
_PEAK = 0.5
_PARTS = [f"layer_{block}/{part}" for block in range(6) for part in ("self_attention", "ffn")]

_loading = threading.Lock()


class Encoder:
    """Any number of threads may share one."""

    def __init__(self, read: Weights) -> None:
        # Half of each normalisation's gain, in dB, moves into the weights that follow it. That
        # shares its outliers between them and the activations, and both round better.
        gains = np.sqrt(np.abs([read(f"{part}/layer_norm/gamma") for part in _PARTS]) + 1e-3)

        def layers() -> Iterator[tuple[Floats, Floats]]:
            for name in "conv1", "conv2":
                taps = read(f"{name}/weight").transpose(0, 2, 1)
                yield taps.reshape(len(taps), -1), read(f"{name}/bias")
            for part, gain in zip(_PARTS, gains, strict=True):
                matrix, bias = read(f"{part}/linear_0/weight"), read(f"{part}/linear_0/bias")
                bias += np.einsum("oi,i->o", matrix, read(f"{part}/layer_norm/beta"))
                matrix *= read(f"{part}/layer_norm/gamma") / gain
                if part.endswith("attention"):  # queries are divided by the root of a head's width
                    matrix[: len(gain)] /= 8
                    bias[: len(gain)] /= 8
                yield matrix, bias
                yield read(f"{part}/linear_1/weight"), read(f"{part}/linear_1/bias")

        self._transformer = Transformer(layers(), gains, read("position_encodings/encodings"))
        self._gain, self._offset = read("layer_norm/gamma"), read("layer_norm/beta")

    def encode(self, samples: Floats) -> Floats:
        """[step, 512] for up to LONGEST seconds at RATE. It runs without the GIL."""
        step = round(STEP * RATE)
        steps = -(-len(samples) // step)
        padded = np.zeros((_BEFORE + steps + _AFTER) * step, np.float32)
        centred = samples - samples.mean()
        gain = _PEAK / np.abs(centred).max(initial=1e-6)
        padded[_BEFORE * step :][: len(samples)] = centred * gain
        return self.encode_bands(log_mel(padded))[_BEFORE : _BEFORE + steps]

    def encode_bands(self, bands: Floats) -> Floats:
        """The same for Whisper's input [band, frame]."""
        output = self._transformer.encode(bands.T)
        output -= output.mean(axis=1, keepdims=True)
        output /= np.sqrt(np.einsum("ij,ij->i", output, output)[:, None] / output.shape[1] + 1e-5)
        return output * self._gain + self._offset


def log_mel(samples: Floats) -> Floats:
    """Whisper's input [band, frame] for audio at RATE, as if it had been raised to 16 kHz.

    Half the rate and half the window give the same 40 Hz bins, up to 4 kHz, at a quarter the power.
    """
    padded = np.zeros(len(samples) + _WINDOW, np.float32)
    padded[_WINDOW // 2 :][: len(samples)] = samples
    bands = log_powers(padded, _HOP, *_analysis()).T
    return np.asarray((np.maximum(bands, bands.max() - 8) + 4) / 4, np.float32)


@cache
def _analysis() -> tuple[Floats, Floats]:
    """Hann-windowed waves, and Slaney's mel filters of unit area: linear to 1 kHz, then log."""
    slope = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(8) / slope, _BANDS + 2)
    edges = np.where(mels < 15, mels * 200 / 3, 1000 * np.exp((mels - 15) * slope))[:, None]
    low, middle, high = edges[:-2], edges[1:-1], edges[2:]
    hertz = np.arange(_BINS) * (RATE / _WINDOW)
    triangles = np.minimum((hertz - low) / (middle - low), (high - hertz) / (high - middle))
    filters = 4 * np.maximum(triangles, 0) * 2 / (high - low) * (hertz <= RATE / 2)
    angles = np.outer(np.arange(_WINDOW), hertz) * (2 * np.pi / RATE)
    waves = np.hstack([np.cos(angles), np.sin(angles)]) * np.hanning(_WINDOW + 1)[:-1, None]
    return waves.astype(np.float32), np.ascontiguousarray(filters.T, np.float32)


def load_encoder() -> Encoder:
    """The process's one encoder. Raises ModelError if it is missing or its weights are altered."""
    with _loading:
        return _load(encoder_weights.weights_file())


@cache
def _load(file: Path) -> Encoder:
    return Encoder(encoder_weights.read(file))

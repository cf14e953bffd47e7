"""The frozen encoder of Whisper base, and the log-mel bands that it takes."""

import io
import os
import threading
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from digitline.arrays import Floats
from digitline.features.encoder_weights import read_checked, weight_files, without_decoder

RATE = 8000  # Hz
STEP = 0.02  # s from one output to the next
LONGEST = 29.0  # s; with its padding, audio must fit the 30 s that the encoder has positions for

_BANDS = 80
_WINDOW, _HOP = 200, 80  # samples: Whisper's 25 and 10 ms
_BEFORE, _AFTER = 5, 10  # steps of silence around the audio
_PEAK = 0.5

_loading = threading.Lock()


class Encoder:
    """Any number of threads may share one."""

    def __init__(self, weights: bytes) -> None:
        import ctranslate2

        # The text decoder is never run, so it gets no real vocabulary or settings.
        files = {"model.bin": weights, "vocabulary.txt": b"\n", "config.json": b"{}"}
        self._view = ctranslate2.StorageView.from_array
        self._whisper = ctranslate2.models.Whisper(
            "whisper-base",
            files={name: io.BytesIO(data) for name, data in files.items()},
            compute_type="int8",
            intra_threads=1,
            inter_threads=min(os.cpu_count() or 1, 8),
        )

    def encode(self, samples: Floats) -> Floats:
        """[step, 512] for up to LONGEST seconds at RATE. It runs without the GIL."""
        step = round(STEP * RATE)
        steps = -(-len(samples) // step)
        padded = np.zeros((_BEFORE + steps + _AFTER) * step, np.float32)
        centred = samples - samples.mean()
        gain = _PEAK / np.abs(centred).max(initial=1e-6)
        padded[_BEFORE * step :][: len(samples)] = centred * gain
        output = self._whisper.encode(self._view(log_mel(padded)[None]), to_cpu=True)
        return np.array(output, np.float32)[0, _BEFORE : _BEFORE + steps]


def log_mel(samples: Floats) -> Floats:
    """Whisper's input [band, frame] for audio at RATE, as if it had been raised to 16 kHz.

    Half the rate and half the window give the same 40 Hz bins, up to 4 kHz, at a quarter the power.
    """
    frames = sliding_window_view(np.pad(samples, _WINDOW // 2), _WINDOW)[:-1:_HOP]
    window, filters = _analysis()
    spectra = np.fft.rfft(frames * window)
    power = 4 * (np.square(spectra.real) + np.square(spectra.imag))
    bands = np.log10(np.maximum(np.einsum("bf,tf->bt", filters, power), 1e-10))
    return np.ascontiguousarray((np.maximum(bands, bands.max() - 8) + 4) / 4, np.float32)


@cache
def _analysis() -> tuple[Floats, Floats]:
    """A Hann window, and Slaney's mel filters: linear to 1 kHz, logarithmic above, of unit area."""
    slope = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(8) / slope, _BANDS + 2)
    edges = np.where(mels < 15, mels * 200 / 3, 1000 * np.exp((mels - 15) * slope))[:, None]
    low, middle, high = edges[:-2], edges[1:-1], edges[2:]
    hertz = np.fft.rfftfreq(_WINDOW, 1 / RATE)
    triangles = np.minimum((hertz - low) / (middle - low), (high - hertz) / (high - middle))
    filters = np.maximum(triangles, 0) * 2 / (high - low)
    return np.hanning(_WINDOW + 1)[:-1].astype(np.float32), filters.astype(np.float32)


def load_encoder() -> Encoder:
    """The process's one encoder. Raises ModelError if it is missing or its weights are altered."""
    with _loading:
        return _load(weight_files())


@cache
def _load(parts: tuple[Path, ...]) -> Encoder:
    return Encoder(without_decoder(read_checked(parts)))

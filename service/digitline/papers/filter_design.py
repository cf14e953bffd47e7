"""The filters of Dautrich, Rabiner and Martin's analyser. Frequencies are in Hz."""

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]

_BAND = (200.0, 3200.0)
_HAMMING_WIDTH = 1.3  # a Hamming window's 3 dB bandwidth times its duration
_UNIFORM_SECONDS, _KAISER_BETA = 0.03, 4.9  # a transition of 100 Hz, and 53 dB beyond it
_BESSEL = (1, 6, 15, 15)  # the third reverse Bessel polynomial, whose delay is 1 s
_BESSEL_CUTOFF = 1.7556724  # rad/s at which that is 3 dB down


def critical_band_filters(rate: int, quality: float | None = None) -> Doubles:
    """[tap, 13]: short, overlapping filters evenly spaced in Bark.

    The paper gives no centres. It calls the filters highly overlapping, yet puts their centre over
    bandwidth at 8, which leaves gaps below 1 kHz. So they meet at 3 dB unless `quality` is given.
    """
    low, high = (26.81 * hz / (1960 + hz) for hz in _BAND)  # Traunmüller's Bark scale
    barks = np.linspace(low, high, 2 * 13 + 1)
    hz = 1960 * barks / (26.81 - barks)
    centres = hz[1::2]
    widths = np.diff(hz[::2]) if quality is None else centres / quality
    halves = np.round(_HAMMING_WIDTH * rate / widths / 2).astype(int)
    windows = [np.pad(np.hamming(2 * half + 1), halves.max() - half) for half in halves]
    return _band_passes(np.column_stack(windows), centres, rate)


def uniform_filters(rate: int) -> Doubles:
    """[tap, 15]: long filters, 200 Hz wide, that barely overlap and sum to a flat response."""
    edges = np.linspace(*_BAND, 15 + 1)
    half = round(_UNIFORM_SECONDS * rate / 2)
    ideal = np.sinc((edges[1] - edges[0]) / rate * np.arange(-half, half + 1))
    low_pass = ideal * np.kaiser(2 * half + 1, _KAISER_BETA)
    return _band_passes(low_pass[:, None], (edges[1:] + edges[:-1]) / 2, rate)


def _band_passes(low_passes: Doubles, centres: Doubles, rate: int) -> Doubles:
    """Each low-pass moved up to its centre, with a gain of 1 there and of 0 at DC."""
    times = (np.arange(len(low_passes)) - len(low_passes) // 2) / rate
    shapes = low_passes / low_passes.sum(axis=0)
    taps = 2 * shapes * np.cos(2 * np.pi * times[:, None] * centres)
    return np.asarray(taps - shapes * taps.sum(axis=0))


def bessel_low_pass(cutoff: float, rate: int) -> tuple[Doubles, float]:
    """The 3-pole filter's (b, a) by the bilinear transform, and its delay in samples."""
    scale = np.tan(np.pi * cutoff / rate) / _BESSEL_CUTOFF
    poles = np.roots(_BESSEL) * scale
    a = np.poly((1 + poles) / (1 - poles)).real
    return np.array([np.array([1, 3, 3, 1]) * a.sum() / 8, a]), float(0.5 / scale)

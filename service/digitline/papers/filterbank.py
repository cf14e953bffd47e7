"""The filter-bank front end of Dautrich, Rabiner and Martin."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from digitline._native.bands import BANK_CHANNELS, bank_envelopes
from digitline.arrays import Flags, Floats
from digitline.errors import ModelError
from digitline.features.endpoints import Endpointer
from digitline.frames import Frames
from digitline.model.parts import FrontEnd
from digitline.model.settings import check_range
from digitline.papers.filter_design import bessel_low_pass, critical_band_filters, uniform_filters
from digitline.papers.running_levels import SILENT_DB, RunningLevels, View, decibels, subtract_noise

_RATE = 6667  # Hz
_HOP = 100  # samples: 67 frames a second
_LOW_PASS, _LOW_PASS_DELAY = bessel_low_pass(30, _RATE)
_MUTED = 30  # zeros in a row that are digital silence
_LEAST_SHARE = 0.3  # of a channel's magnitude, after noise subtraction


@dataclass(frozen=True)
class FilterBank(FrontEnd):
    """A frame is the channels' envelopes in dB. The defaults are the paper's baseline."""

    kind = "filterbank"

    rate: int = _RATE
    bank: Literal["critical", "uniform"] = "critical"
    quality: float | None = None  # a critical band's centre over its bandwidth
    pre_emphasis: float = 0.0
    subtract_noise: bool = False
    threshold_db: float = 50.0  # T*: a channel is held at most this far below its nearby peak
    normalisation: Literal["average", "peak", "none"] = "average"
    time_smoothing: int = 1  # M*: frames averaged
    frequency_smoothing: int = 1  # Q*: channels averaged
    bits: int | None = None  # B: steps of T* / 2^B
    components: int | None = None  # P: principal components kept
    axes: tuple[tuple[float, ...], ...] = ()  # [component, channel]; training finds them
    keep_level: bool = False  # adds a last number: what normalisation took away, below the peak
    look_ahead: float = 0.15  # seconds, for the peak and the background

    def __post_init__(self) -> None:
        if self.rate != _RATE:
            raise ModelError(f"the filter bank is laid out for a rate of {_RATE} Hz")
        if self.quality is not None:
            check_range("quality", self.quality, 2, 12)
            if self.bank != "critical":
                raise ModelError("quality sets the width of critical bands, not of uniform ones")
        check_range("pre_emphasis", self.pre_emphasis, 0, 1)
        check_range("threshold_db", self.threshold_db, 1, 200)
        check_range("time_smoothing", self.time_smoothing, 1, 20)
        check_range("frequency_smoothing", self.frequency_smoothing, 1, self.channels - 1)
        check_range("look_ahead", self.look_ahead, 0, 2)
        if self.bits is not None:
            check_range("bits", self.bits, 1, 16)
        if self.components is not None:
            check_range("components", self.components, 1, self._smoothed_channels)
        if self.axes and [*map(len, self.axes)] != [self._smoothed_channels] * (
            self.components or 0
        ):
            raise ModelError("there must be an axis for each component, and a weight a channel")
        for axis in self.axes:
            check_range("an axis's greatest weight", max(map(abs, axis)), 0, 1)

    @property
    def channels(self) -> int:
        """Filters in the bank."""
        return 13 if self.bank == "critical" else 15

    @property
    def _smoothed_channels(self) -> int:
        return self.channels - self.frequency_smoothing + 1

    @property
    def period(self) -> float:
        return _HOP / _RATE

    @property
    def width(self) -> int:
        return (self.components or self._smoothed_channels) + self.keep_level

    @property
    def delay(self) -> float:
        return (len(self.taps) // 2 + _LOW_PASS_DELAY - _HOP / 2) / _RATE + self.look_ahead

    @cached_property
    def taps(self) -> Floats:
        """[tap, channel], oldest sample first, with the pre-emphasis and any unused channels."""
        critical = self.bank == "critical"
        filters = critical_band_filters(_RATE, self.quality) if critical else uniform_filters(_RATE)
        taps = np.zeros((len(filters) + 1, BANK_CHANNELS), np.float32)
        taps[1:, : self.channels] = filters
        taps[:-1, : self.channels] -= self.pre_emphasis * filters
        return taps

    def before_training(self) -> "FilterBank":
        # Principal components are a rotation, which changes distances little.
        return self if self.axes else replace(self, components=None)

    def analyser(self) -> "_BankAnalyser":
        if self.components and not self.axes:
            raise ModelError("the principal components have yet to be found: train or enroll")
        return _BankAnalyser(self)


class Envelopes:
    """One stream's rectified, low-passed channels, sampled at the middle of each frame."""

    def __init__(self, settings: FilterBank) -> None:
        self._taps, self._channels = settings.taps, settings.channels
        self._state = np.zeros((3, BANK_CHANNELS))
        # Leading zeros put the filters' delay on a whole number of frames, which are dropped.
        self._lag = round(len(self._taps) // 2 - 1 + _LOW_PASS_DELAY - _HOP / 2)
        self._early = -(-self._lag // _HOP)
        self._samples = np.zeros(len(self._taps) - 1 + self._early * _HOP - self._lag, np.float32)

    def push(self, samples: Floats, last: bool) -> tuple[Floats, Flags]:
        """[frame, channel] magnitudes, and which frames reach into digital silence."""
        parts = (self._samples, samples, np.zeros(self._lag * last, np.float32))
        samples = np.concatenate(parts, dtype=np.float32)
        envelopes = bank_envelopes(samples, _HOP, self._taps, _LOW_PASS, self._state)
        firsts = _HOP * np.arange(len(envelopes))[:, None] + np.arange(_MUTED)
        lasts = firsts + len(self._taps) - 1 + _HOP - _MUTED
        muted = ~(samples[firsts].any(axis=1) & samples[lasts].any(axis=1))
        self._samples = samples[len(envelopes) * _HOP :].copy()
        early, self._early = self._early, max(self._early - len(envelopes), 0)
        # The low-pass overshoots a little.
        return np.maximum(envelopes[early:, : self._channels], 0), muted[early:]


class _BankAnalyser:
    def __init__(self, settings: FilterBank) -> None:
        self._settings = settings
        self._envelopes = Envelopes(settings)
        self._running_levels = RunningLevels(
            settings.channels + 2, settings.period, settings.look_ahead
        )
        self._endpointer = Endpointer(settings.period)
        self._axes = np.array(settings.axes, np.float32).T
        self._earlier: Floats | None = None  # the frames that time smoothing still needs

    def push(self, samples: Floats) -> Frames:
        return self._frames(samples, last=False)

    def finish(self) -> Frames:
        rest = self._frames(np.empty(0, np.float32), last=True)
        return Frames.join([rest, self._endpointer.finish()])

    def _frames(self, samples: Floats, last: bool) -> Frames:
        magnitudes, muted = self._envelopes.push(samples, last)
        energy = decibels(np.square(magnitudes).sum(axis=1))
        # The filters ring down through every level, which the detector would take for background.
        heard = np.where(muted, np.float32(SILENT_DB), energy)
        view = self._running_levels.push(np.column_stack((magnitudes, heard, energy)), last)
        return self._endpointer.push(self._postprocess(view), view.values[:, -2])

    def _postprocess(self, view: View) -> Floats:
        """The paper's equations 5 to 17, in its order."""
        settings, magnitudes = self._settings, view.values[:, :-2]
        if settings.subtract_noise:
            magnitudes = subtract_noise(magnitudes, view.quietest[:, :, :-2], _LEAST_SHARE)
        threshold = view.peaks[:, :-2] * 10 ** (-settings.threshold_db / 20)
        channels = decibels(np.square(np.maximum(magnitudes, threshold))) - view.peaks[:, -1:]
        level = channels.max(axis=1) if settings.normalisation == "peak" else channels.mean(axis=1)
        if settings.normalisation != "none":
            channels -= level[:, None]
        channels = self._smooth_in_time(channels)
        channels = _running_mean(channels.T, settings.frequency_smoothing).T
        if settings.bits is not None:
            step = settings.threshold_db / 2**settings.bits
            channels = np.floor(channels / step) * step
        if settings.components:
            # Unlike a matrix product, this rounds alike however many frames there are.
            parts = (x[:, None] * w for x, w in zip(channels.T, self._axes, strict=True))
            channels = np.asarray(sum(parts))
        return np.column_stack((channels, level)) if settings.keep_level else channels

    def _smooth_in_time(self, channels: Floats) -> Floats:
        """The paper drops the first M* - 1 frames. Repeating the first keeps frames on time."""
        span = self._settings.time_smoothing
        if span == 1 or not len(channels):
            return channels
        earlier = channels[[0] * (span - 1)] if self._earlier is None else self._earlier
        joined = np.concatenate((earlier, channels))
        self._earlier = joined[len(channels) :].copy()
        return _running_mean(joined, span)


def _running_mean(rows: Floats, span: int) -> Floats:
    count = len(rows) - span + 1
    return np.asarray(sum(rows[first : first + count] for first in range(span)) / span, np.float32)

"""Samples in, phrases out: the resampler, front end, decoder and post-correction of one stream."""

import math

from digitline._native.gate import Gate
from digitline._native.listener import Listener, Phraser
from digitline.arrays import Flags, Floats
from digitline.audio.resample import Resampler
from digitline.errors import OptionError
from digitline.features.caller import caller_gate
from digitline.features.learned import Learned
from digitline.frames import Frames
from digitline.kinds import DECODERS, class_at
from digitline.model.model import Model
from digitline.model.warping import WarpSettings
from digitline.options import Options
from digitline.phrases import Gap, Guess, Heard, Onset, Phrase, candidates_of
from digitline.search.decoder import Decoder
from digitline.search.level_building import LevelBuilding

_USUAL_WARPING = WarpSettings()


class FirstPass:
    """Hears one stream. What it reports does not depend on how the samples were cut.

    With `caller_only`, speech far below the caller's level is taken for background.
    """

    def __init__(
        self,
        model: Model,
        rate: int,
        options: Options,
        partials: bool = True,
        caller_only: bool = True,
    ) -> None:
        front_end, decoder = model.front_end, _decoder(model, options)
        self._period, self.delay = front_end.period, front_end.delay
        self.end_delay = self.delay + model.phrases.gap * self._period  # of a phrase's news
        self._resampler = Resampler(rate, front_end.rate)
        # The listener runs the learned front end itself, and is given the frames of any other.
        classifier = front_end.classifier() if isinstance(front_end, Learned) else None
        self._analyser = None if classifier else front_end.analyser()
        self._gate = caller_gate(front_end) if caller_only else None
        self._phraser = Phraser(model.phrases, front_end.width)
        self._reporter = _Reporter(model, decoder, self._gate, self._period, self.delay)
        search = decoder.kernels if isinstance(decoder, LevelBuilding) else None
        self._listener = Listener(
            self._reporter, self._phraser, self._resampler, classifier, self._gate, search, partials
        )

    @property
    def gaps(self) -> list[Gap]:
        """The latest stretches of digital silence."""
        found, period = self._gate.gaps if self._gate else (), self._period
        return [Gap(first * period, stop * period, level) for first, stop, level in found]

    @property
    def speaking(self) -> bool:
        """Whether a phrase is open."""
        return self._phraser.is_open

    @property
    def least_to_close(self) -> float:
        """Seconds of audio that the open phrase needs before it can end."""
        return self._phraser.least_to_close * self._period

    def loudest(self, start: float, end: float) -> float:
        """The highest level in dB between two recent times, where speech may be yet unheard."""
        if self._gate is None:
            return -math.inf
        levels = self._gate.levels(round(start / self._period), int(end / self._period))
        return float(levels.max(initial=-math.inf))

    def push(self, samples: Floats) -> list[Heard]:
        """Take samples at the stream's rate."""
        if self._analyser is None:
            self._listener.push(samples)
        else:
            self._hear(self._analyser.push(self._resampler.push(samples)))
        return self._reporter.take()

    def finish(self) -> list[Heard]:
        """End the audio."""
        if self._analyser is None:
            self._listener.finish()
        else:
            self._hear(self._analyser.push(self._resampler.finish()))
            self._hear(self._analyser.finish())
        return self.cut()

    def cut(self) -> list[Heard]:
        """Close the open phrase, if any, at the last frame computed."""
        self._listener.cut()
        return self._reporter.take()

    def _hear(self, frames: Frames) -> None:
        self._listener.push_frames(frames.vectors, frames.speech)


def _decoder(model: Model, options: Options) -> Decoder:
    name = options.decoder or model.decoder
    if name != "isolated" and model.warping != _USUAL_WARPING:
        raise OptionError("the warping settings apply to whole words: add decoder=isolated")
    decoder: Decoder = class_at(DECODERS[name])(model, options.lengths[1])
    if options.wants_answer:
        decoder = LevelBuilding(model, answers=True)
    method = options.correction or model.correction.method
    if method in ("none", "encoder"):  # the encoder comes later, and for the whole string
        return decoder
    from digitline.correction.rescoring import Corrected

    return Corrected(decoder, model, method)


class _Reporter:
    """Turns what the listener finds, at frame numbers, into news in seconds."""

    def __init__(
        self, model: Model, decoder: Decoder, gate: Gate | None, period: float, delay: float
    ) -> None:
        self._model, self._decoder, self._gate = model, decoder, gate
        self._period, self._delay = period, delay
        self._news: list[Heard] = []
        self._words: tuple[str, ...] = ()  # the latest guess

    def take(self) -> list[Heard]:
        news, self._news = self._news, []
        return news

    def began(self, onset: int) -> None:
        known = self._known(onset + self._model.phrases.onset)
        self._news.append(Onset(known, onset * self._period))

    def search(self, vectors: Floats, speech: Flags) -> None:
        self._decoder.push(Frames(vectors, speech))

    def guess(self, position: int) -> None:
        if (words := self._decoder.guess()) != self._words:
            self._words = words
            self._news.append(Guess(self._known(position), words))

    def ended(self, first: int, onset: int, speech_end: int, stop: int) -> None:
        period, self._words = self._period, ()
        candidates = candidates_of(self._decoder.finish(), self._model.calibration.temperature)
        levels = self._gate.levels(first, stop) if self._gate else None
        start, end, origin = onset * period, speech_end * period, first * period
        self._news.append(Phrase(self._known(stop), start, end, candidates, origin, period, levels))

    def _known(self, frames: int) -> float:
        return frames * self._period + self._delay

"""Samples in, phrases out: the resampler, front end, decoder and post-correction of one stream."""

import math
from collections import deque

from digitline.arrays import Floats
from digitline.audio.resample import Resampler
from digitline.errors import OptionError
from digitline.features.caller import caller_gate
from digitline.features.phrases import Phraser, Piece
from digitline.frames import Frames
from digitline.kinds import DECODERS, class_at
from digitline.model.model import Model
from digitline.model.warping import WarpSettings
from digitline.options import Options
from digitline.phrases import Gap, Guess, Heard, Onset, Phrase, candidates_of
from digitline.search.decoder import Decoder
from digitline.search.level_building import LevelBuilding

_GUESS_EVERY = 8  # frames
_LONGEST_PUSH = 20  # s, so that the gate still has the levels of a phrase when it closes
_GAPS_KEPT = 256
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
        self._model, self._partials = model, partials
        self._period, self.delay = model.front_end.period, model.front_end.delay
        self._resampler = Resampler(rate, model.front_end.rate)
        self._analyser = model.front_end.analyser()
        self._gate = caller_gate(model.front_end) if caller_only else None
        self.gaps: deque[Gap] = deque(maxlen=_GAPS_KEPT)
        self._most_samples = _LONGEST_PUSH * rate
        self._phraser = Phraser(model.phrases)
        decoder = options.decoder or model.decoder
        if decoder != "isolated" and model.warping != _USUAL_WARPING:
            raise OptionError("the warping settings apply to whole words: add decoder=isolated")
        self._decoder: Decoder = class_at(DECODERS[decoder])(model, options.lengths[1])
        if options.wants_answer:
            self._decoder = LevelBuilding(model, answers=True)
        self._method = options.correction or model.correction.method
        if self._method == "encoder":  # which comes later, and for the whole string
            self._method = "none"
        if self._method != "none":
            from digitline.correction.rescoring import check

            check(model, self._method)
        self._kept: list[Frames] = []  # the open phrase, if post-correction will want it
        self._first = self._onset = self._speech_end = 0  # of the open phrase, in frames
        self._guess: tuple[str, ...] = ()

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
        heard = []
        for start in range(0, len(samples), self._most_samples):
            resampled = self._resampler.push(samples[start : start + self._most_samples])
            heard += self._listen(resampled, self._analyser.push(resampled))
        return heard

    def finish(self) -> list[Heard]:
        """End the audio."""
        resampled = self._resampler.finish()
        frames = Frames.join([self._analyser.push(resampled), self._analyser.finish()])
        return self._listen(resampled, frames) + self.cut()

    def cut(self) -> list[Heard]:
        """Close the open phrase, if any, at the last frame computed."""
        if not self.speaking:
            return []
        self._phraser.close()
        return [self._close(self._phraser.seen)]

    def _listen(self, samples: Floats, frames: Frames) -> list[Heard]:
        if self._gate is not None:
            for first, stop, level in self._gate.measure(samples):
                self.gaps.append(Gap(first * self._period, stop * self._period, level))
            self._gate.mute(frames.vectors, frames.speech)
        return self._hear(frames)

    def _hear(self, frames: Frames) -> list[Heard]:
        heard: list[Heard] = []
        for piece in self._phraser.push(frames):
            if piece.onset is not None:
                self._first, self._onset = piece.first, piece.onset
                known = self._known(piece.onset + self._model.phrases.onset)
                heard.append(Onset(known, piece.onset * self._period))
            if (last_speech := piece.frames.speech.tobytes().rfind(1)) >= 0:
                self._speech_end = piece.first + last_speech + 1
            if self._method != "none":
                self._kept.append(piece.frames)
            if self._partials:
                heard += self._search_and_guess(piece)
            else:
                self._decoder.push(piece.frames)
            if piece.closes:
                heard.append(self._close(piece.first + len(piece.frames)))
        return heard

    def _search_and_guess(self, piece: Piece) -> list[Guess]:
        guesses = []
        position, end = piece.first, piece.first + len(piece.frames)
        while position < end:
            due = position + _GUESS_EVERY - position % _GUESS_EVERY
            self._decoder.push(piece.frames[position - piece.first : due - piece.first])
            position = due
            opened = due >= self._onset + self._model.phrases.onset
            if opened and due <= end and (words := self._decoder.guess()) != self._guess:
                self._guess = words
                guesses.append(Guess(self._known(due), words))
        return guesses

    def _close(self, end: int) -> Phrase:
        hypotheses = self._decoder.finish()
        if self._kept and hypotheses:
            from digitline.correction.rescoring import correct

            hypotheses = correct(self._model, Frames.join(self._kept), hypotheses, self._method)
        self._kept, self._guess = [], ()
        return Phrase(
            self._known(end),
            self._onset * self._period,
            self._speech_end * self._period,
            candidates_of(hypotheses, self._model.calibration.temperature),
            self._first * self._period,
            self._period,
            self._gate.levels(self._first, end) if self._gate else None,
        )

    def _known(self, frames: int) -> float:
        return frames * self._period + self.delay

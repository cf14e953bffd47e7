"""The second pass: a whole string heard again, through the encoder and the model's head."""

import math

import numpy as np

from digitline.arrays import Floats
from digitline.audio.resample import resample
from digitline.correction.echo import without_echo
from digitline.correction.posteriors import as_silence, posteriors
from digitline.correction.tape import Tape
from digitline.errors import OptionError
from digitline.features import encoder, encoder_weights, head
from digitline.features.caller import frame_levels
from digitline.features.learned import SILENCE_CLASS
from digitline.frames import Frames
from digitline.model.model import Model
from digitline.options import Options
from digitline.phrases import Phrase, candidates_of
from digitline.search.level_building import LevelBuilding

# Seconds heard on each side of the first pass's speech, where it may have missed a word.
LEAD, TAIL = 1.0, 1.2
WINDOW = 14.0  # s searched at once; the encoder's time and memory grow with the square of it
_CONTEXT = 2.0  # s before a later window that the encoder hears again
_CUT_RANGE = (0.6, 0.92)  # the part of a full window in which to look for a pause
_PAUSE_FRAMES = 15
_LONGEST_PAUSE = 3.0  # s; speech after a longer one starts a window of its own
_LATE_NEWS = 1.0  # s by which the first pass may trail the audio


def uses_second_pass(model: Model, options: Options) -> bool:
    """Whether these options get it. Raises OptionError or ModelError if they ask in vain."""
    if options.correction == "encoder":
        if model.second_pass is None:
            raise OptionError(
                "correction=encoder needs a model with a second pass, such as default; "
                "enrol or train this one again to give it one"
            )
        encoder.load_encoder()
        return True
    is_left_to_model = options.correction is None and model.correction.method == "none"
    is_level_building = (options.decoder or model.decoder) == "level-building"
    if not (is_left_to_model and is_level_building and model.second_pass):
        return False
    if not encoder_weights.is_installed():
        encoder_weights.tell_once()
        return False
    encoder.load_encoder()  # so that bad weights fail now, and not in the middle of a call
    return True


class SecondPass:
    """Hears again the stretches of one stream in which the first pass found speech.

    Long speech is settled a window at a time, so memory stays flat. The windows depend only on
    the audio and on where the first pass found speech, never on how the samples were cut.
    """

    def __init__(self, model: Model, rate: int, answers: bool = False) -> None:
        self._model, self._answers = model, answers
        self._tape = Tape(rate)
        self._settled: list[Phrase] = []
        self._start: float | None = None  # of the audio still to be searched
        self._context = 0.0  # s before that which belong to the same speech
        self._speech_end = -math.inf  # infinite while the first pass has a phrase open
        self._latest: Phrase | None = None  # the open window, as last heard

    def record(self, samples: Floats) -> None:
        """Take the next samples, before any news of them and after all news of earlier ones."""
        now = self._tape.end
        if now > self._speech_end + _LONGEST_PAUSE + _LATE_NEWS:
            self._settle(now)
        start = now - LEAD - _LATE_NEWS if self._start is None else self._start - self._context
        self._tape.forget(start)
        self._tape.record(samples)

    def speech_began(self, time: float, earliest: float = 0.0) -> None:
        """The first pass opened a phrase. Audio before `earliest` is no part of its string."""
        if time > self._speech_end + _LONGEST_PAUSE:
            self._settle(time)
        if self._start is None:
            self._start, self._context = max(time - LEAD, min(earliest, time), 0.0), 0.0
        self._speech_end, self._latest = math.inf, None

    def speech_ended(self, time: float) -> None:
        """The first pass closed that phrase."""
        self._speech_end = time
        while self._start is not None and time - self._start > WINDOW:
            self._settled.append(self._hear(self._start + WINDOW, cut=True))

    def take_settled(self) -> list[Phrase]:
        """The windows that no more audio can change. Each is given once."""
        settled, self._settled = self._settled, []
        return settled

    def phrases(self, now: float) -> list[Phrase]:
        """The settled windows and the open one, as they stand at this time in the audio."""
        if self._start is None:
            return list(self._settled)
        end = min(self._speech_end + TAIL, now)
        if self._latest is None or self._latest.at != end:
            self._latest = self._hear(end)
        return [*self._settled, self._latest]

    def clear(self) -> None:
        """Forget the speech so far."""
        self._settled, self._start, self._latest = [], None, None
        self._speech_end = -math.inf

    def _settle(self, now: float) -> None:
        self._settled, self._start, self._latest = self.phrases(now), None, None

    def _hear(self, end: float, cut: bool = False) -> Phrase:
        """The open window up to `end`, or with `cut` up to a pause, where it then begins anew."""
        assert self._start is not None
        start, skipped = self._start, round(self._context / head.PERIOD)
        samples = resample(
            self._tape.play(start - self._context, end), self._tape.rate, encoder.RATE
        )
        samples = without_echo(np.pad(samples, (0, len(samples) == 0)))
        vectors = posteriors(self._model, samples)
        levels = frame_levels(samples, round(head.PERIOD * encoder.RATE), len(vectors))
        stop = skipped + _pause(vectors[skipped:]) if cut else len(vectors)
        if cut:
            self._start, self._context = start + (stop - skipped) * head.PERIOD, _CONTEXT
        searched, vectors = self._model.for_second_pass, vectors[skipped:stop]
        decoder = LevelBuilding(searched, answers=self._answers)
        decoder.push(Frames(vectors, vectors[:, SILENCE_CLASS] < 0.5))
        candidates = candidates_of(decoder.finish(), searched.calibration.temperature)
        levels = levels[skipped:stop]
        return Phrase(end, start, end, candidates, start, head.PERIOD, levels, as_silence(vectors))


def _pause(vectors: Floats) -> int:
    """The frame that is most surely in the middle of a silence, late in the window."""
    first, stop = (round(share * len(vectors)) for share in _CUT_RANGE)
    silence = np.convolve(vectors[:, SILENCE_CLASS], np.hanning(_PAUSE_FRAMES), "same")
    return first + int(silence[first:stop].argmax())

"""The Python interface, and the hearing of a whole recording that every interface shares."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, BinaryIO

from numpy.typing import NDArray

from digitline.arrays import Floats
from digitline.audio import recording
from digitline.audio.files import open_audio
from digitline.audio.parties import Pace, hear_parties
from digitline.audio.samples import ArrayReader, check_rate
from digitline.errors import OptionError
from digitline.model.catalog import load_model, model_for
from digitline.model.model import Model
from digitline.options import Options
from digitline.result import Alternative, Result
from digitline.stream import Stream, recognize_whole

Audio = str | os.PathLike[str] | bytes | BinaryIO | NDArray[Any]

CHANNELS_DIFFER = "the channels hold different numbers"
# Ordinary talk gives short, unlikely guesses. A refused guess on another channel counts as a number
# if it is long, or if it is likely and not much shorter than the answer.
_LONG_GUESS, _LIKELY_GUESS = 4, 0.2


class Recognizer:
    """A loaded model, which any number of threads and streams may share.

    `model` is a built-in or enrolled model's name, or a model file's path. Raises ModelError.
    With none it is "default", and "sparse" for a call that asks for that decoder.
    """

    def __init__(self, model: str | os.PathLike[str] | Model | None = None) -> None:
        self._named = model is not None
        model = "default" if model is None else model
        if not isinstance(model, str | os.PathLike | Model):
            raise OptionError(f"model must be a name or a path, not {type(model).__name__}")
        self.model = model if isinstance(model, Model) else load_model(model)

    def recognize(
        self, audio: Audio, *, rate: int | None = None, encoding: str | None = None, **options: Any
    ) -> Result:
        """All the digits in a recording: a path, a file's bytes, an open file or an array.

        An array needs `rate` in Hz, and headerless bytes need `rate` and `encoding`.
        Raises AudioError or OptionError.
        """
        model, parsed = self._prepare(options)
        with open_audio(audio, rate=rate, encoding=encoding) as opened:
            return recognize_recording(model, parsed, opened)

    def recognize_blocks(self, rate: int, blocks: Iterable[Floats], **options: Any) -> Result:
        """All the digits in a recording that comes as consecutive arrays of mono samples."""
        model, parsed = self._prepare(options)
        arrays = map(ArrayReader(parsed.channel).read, blocks)
        return recognize_whole(model, parsed, check_rate(rate), arrays)

    def stream(self, rate: int = 8000, encoding: str = "pcm_s16le", **options: Any) -> Stream:
        """Live recognition for one caller. Raises OptionError."""
        return Stream(*self._prepare(options), rate=rate, encoding=encoding)

    def _prepare(self, options: dict[str, Any]) -> tuple[Model, Options]:
        parsed = _parse(options)
        return self.model if self._named else model_for(parsed, self.model), parsed


def recognize(audio: Audio, **options: Any) -> Result:
    """All the digits in a recording; `Recognizer.recognize`, with `model` as one more option."""
    return Recognizer(options.pop("model", None) or None).recognize(audio, **options)


def recognize_recording(
    model: Model, options: Options, audio: recording.Audio, pace: Pace = iter
) -> Result:
    """All the digits in an open recording. Its blocks [frames, channels] pass through `pace`."""
    return hear_channels(audio, options, partial(recognize_whole, model, options, audio.rate), pace)


def hear_channels(
    audio: recording.Audio,
    options: Options,
    hear: Callable[[Iterable[Floats]], Result],
    pace: Pace = iter,
) -> Result:
    """What `hear` finds on the chosen channel, or else the one number that the parties have."""
    results = hear_parties(audio, options.channel, hear, pace)
    best = max(results, key=_standing)
    rivals = [result.digits or _rival(result, best, options) for result in results]
    if not best.digits or not set(rivals) - {best.digits, ""}:
        return best
    numbers = dict.fromkeys(filter(None, [best.digits, *rivals]))
    alternatives = tuple(Alternative(digits, round(1 / len(numbers), 4)) for digits in numbers)
    return Result("", "no-match", 0.0, best.words, alternatives, best.source, CHANNELS_DIFFER)


def _standing(result: Result) -> tuple[bool, bool, float]:
    guess = result.alternatives[0].confidence if result.alternatives else 0.0
    return bool(result.digits), result.status != "no-input", result.confidence or guess


def _rival(refused: Result, best: Result, options: Options) -> str:
    """The number that a refused channel may hold, unless it may as well be the best one."""
    if not refused.alternatives or best.digits in [guess.digits for guess in refused.alternatives]:
        return ""
    guess = refused.alternatives[0]
    size, is_likely = len(guess.digits), guess.confidence >= _LIKELY_GUESS
    is_number = size >= _LONG_GUESS or (is_likely and size >= min(len(best.digits), 3))
    return guess.digits if is_number and options.accepts(guess.digits) else ""


def _parse(options: dict[str, Any]) -> Options:
    if options.get("model") is not None:
        raise OptionError("a Recognizer has its model already; pass it as Recognizer(model)")
    return Options.parse(options)

"""The Python door."""

import os
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from digitline.arrays import Floats
from digitline.audio.samples import ArrayReader, as_samples, check_rate
from digitline.errors import AudioError, OptionError
from digitline.model.catalog import load_model, model_for
from digitline.model.model import Model
from digitline.options import Options
from digitline.result import Result
from digitline.stream import Stream, recognize_whole

Audio = str | os.PathLike[str] | bytes | BinaryIO | NDArray[Any]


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
        if isinstance(audio, np.ndarray | list | tuple):
            if rate is None:
                raise OptionError("an array of samples needs its rate, such as rate=8000")
            samples = as_samples(audio)
            if not len(samples):
                raise AudioError("the audio is empty: the array has no samples")
            return recognize_whole(model, parsed, check_rate(rate), [samples])
        from digitline.audio.files import open_audio  # not needed for streams

        with open_audio(audio, rate=rate, encoding=encoding) as recording:
            return recognize_whole(model, parsed, recording.rate, recording)

    def recognize_blocks(self, rate: int, blocks: Iterable[Floats], **options: Any) -> Result:
        """All the digits in a recording that comes as consecutive arrays of mono samples."""
        arrays = map(ArrayReader().read, blocks)
        return recognize_whole(*self._prepare(options), check_rate(rate), arrays)

    def stream(self, rate: int = 8000, encoding: str = "pcm_s16le", **options: Any) -> Stream:
        """Live recognition for one caller. Raises OptionError."""
        return Stream(*self._prepare(options), rate=rate, encoding=encoding)

    def _prepare(self, options: dict[str, Any]) -> tuple[Model, Options]:
        parsed = _parse(options)
        return self.model if self._named else model_for(parsed, self.model), parsed


def recognize(audio: Audio, **options: Any) -> Result:
    """All the digits in a recording; `Recognizer.recognize`, with `model` as one more option."""
    return Recognizer(options.pop("model", None) or None).recognize(audio, **options)


def _parse(options: dict[str, Any]) -> Options:
    if options.get("model") is not None:
        raise OptionError("a Recognizer has its model already; pass it as Recognizer(model)")
    return Options.parse(options)

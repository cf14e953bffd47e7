"""Model files: edits to the settings and tensors of each shipped model, behind a good checksum.

Whatever still loads must recognise a clip, or refuse with one of our own errors.
"""

import json
import wave
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from digitline.errors import DigitlineError
from digitline.kinds import DECODERS, DISTANCES, FRONT_ENDS
from digitline.model.file import model_bytes, parse_model, read_model, seal
from digitline.model.templates import Templates
from digitline.options import CORRECTIONS
from digitline.recognizer import Recognizer
from fuzz.mutation import edited

_ROOT = Path(__file__).parent.parent
_NAMES = (*FRONT_ENDS, *DISTANCES, *DECODERS, "<other>", "double", "hundred")
_NUMBERS = (0, 1, -1, 2, 127, -128, 1e-38, 1e6, 2**31 - 1, -(2**31), 3e38, -3e38, np.nan, np.inf)
_REQUESTS = (
    {},
    {"length": 2},
    {"allowed": "75,7"},
    *({"decoder": name} for name in DECODERS),
    *({"correction": name} for name in CORRECTIONS),
)


def seeds() -> list[bytes]:
    """A model, a request, whether the next edit is to a tensor, and the edit."""
    scripts = [bytes([n, request, 0]) for n in range(len(_models())) for request in (0, 4, 10)]
    for script in scripts:
        check(script)
    return [script + edit for script in scripts for edit in (b"", b"abcd", b"abcd\1efgh")]


def check(data: bytes) -> None:
    if len(data) < 2:
        return
    settings, arrays = _models()[data[0] % len(_models())]
    arrays = dict(arrays)
    for start in range(2, min(len(data) - 4, 22), 5):
        edit = data[start + 1 : start + 5]
        if data[start] % 2:
            name = sorted(arrays)[edit[0] % len(arrays)]
            arrays[name] = _edited_tensor(arrays[name], *edit[1:])
        else:
            settings = edited(settings, edit, _NAMES)
    arrays["settings"] = np.frombuffer(json.dumps(settings).encode(), np.uint8)
    with suppress(DigitlineError):
        recognizer = Recognizer(parse_model(seal(arrays)))
        stream = recognizer.stream(**_REQUESTS[data[1] % len(_REQUESTS)])
        for event in stream.feed(_speech()) + stream.finish():
            json.dumps(event.to_dict(), allow_nan=False)
            assert not event.digits.strip("0123456789")


def _edited_tensor(array: np.ndarray, deed: int, where: int, what: int) -> np.ndarray:
    array, deed = np.atleast_1d(array).copy(), deed % 8
    with np.errstate(all="ignore"):
        number = np.float64(_NUMBERS[what % len(_NUMBERS)]).astype(array.dtype)
        if deed == 0:
            array = array.take(range(min(what, array.shape[axis := where % array.ndim])), axis)
        elif deed == 1:
            array = (array.ravel(), array[None], array.T, array[::-1])[what % 4]
        elif deed == 2:
            array = array.astype((np.float64, np.float32, np.int32, np.int8, np.uint8)[what % 5])
        elif deed == 3:
            array = np.concatenate([array, array], where % array.ndim)
        elif deed == 4:
            array[...] = number
        elif deed == 5:
            array = array * number
        elif array.size:
            array.flat[(array.size - 1) * where // 255] = number
    return np.ascontiguousarray(array)


@cache
def _models() -> list[tuple[Any, dict[str, np.ndarray]]]:
    """Each shipped model's settings and tensors, with one template a word to keep runs short."""
    models = []
    for path in sorted((_ROOT / "templates").glob("*.safetensors")):
        model = read_model(path)
        few = Templates.of(dict(model.templates.patterns()).items(), model.templates.silence)
        arrays = safetensors.numpy.load(model_bytes(replace(model, templates=few)))
        del arrays["digitline"]
        models.append((json.loads(arrays.pop("settings").tobytes()), arrays))
    return models


@cache
def _speech() -> bytes:
    with wave.open(str(_ROOT / "examples" / "audio" / "7596.wav")) as clip:
        return clip.readframes(8000)

"""The model file: safetensors, with the settings as JSON in one more tensor. Never a pickle."""

import json
import os
import zlib
from pathlib import Path

import numpy as np
import safetensors
import safetensors.numpy

from digitline.errors import ModelError
from digitline.model.codec import Arrays, decode, encode
from digitline.model.model import Model
from digitline.storage import atomic_write

FORMAT_VERSION = 1
_LARGEST = 1 << 30  # bytes


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model, whole or not at all."""
    data = model_bytes(model)
    parse_model(data)  # never write what cannot be read back
    with atomic_write(Path(path)) as file:
        file.write(data)


def read_model(path: str | os.PathLike[str]) -> Model:
    """Read and check a model file; raises ModelError."""
    try:
        if not Path(path).is_file() or Path(path).stat().st_size > _LARGEST:
            raise ModelError("it is not a file of at most 1 GiB")
        return parse_model(Path(path).read_bytes())
    except (OSError, ModelError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise ModelError(f"cannot load the model {path}: {cause}") from None


def model_bytes(model: Model) -> bytes:
    """The contents of the model's file."""
    arrays: Arrays = {}
    settings = json.dumps(encode(model, arrays, "model"))
    arrays["settings"] = np.frombuffer(settings.encode(), np.uint8)
    return seal(arrays)


def seal(arrays: Arrays) -> bytes:
    """The arrays as safetensors, with the format version and their checksum."""
    stamp = np.array([FORMAT_VERSION, _checksum(arrays)], np.uint32)
    return safetensors.numpy.save(arrays | {"digitline": stamp})


def parse_model(data: bytes) -> Model:
    """The model in a file's contents; raises ModelError."""
    try:
        arrays = safetensors.numpy.load(data)
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError):
        raise ModelError("it is damaged, cut short or not a model file") from None
    stamp = arrays.pop("digitline", None)
    if stamp is None or stamp.shape != (2,) or "settings" not in arrays:
        raise ModelError("it is not a digitline model")
    if stamp[0] != FORMAT_VERSION:
        raise ModelError(f"it has format {stamp[0]}, and this digitline reads {FORMAT_VERSION}")
    if stamp[1] != _checksum(arrays):
        raise ModelError("it is damaged: the checksum does not match")
    try:
        settings = json.loads(arrays["settings"].tobytes())
    except (ValueError, RecursionError):
        raise ModelError("its settings are not JSON") from None
    model: Model = decode(Model, settings, arrays, "model")
    try:
        model.distances(model.templates.vectors[:1])
    except ValueError as error:
        raise ModelError(f"its distance does not fit its templates: {error}") from None
    return model


def _checksum(arrays: Arrays) -> int:
    checksum = 0
    for name, array in sorted(arrays.items()):
        checksum = zlib.crc32(f"{name} {array.dtype} {array.shape}".encode(), checksum)
        checksum = zlib.crc32(array.tobytes(), checksum)
    return checksum

"""Checks and reads the encoder in either published form of Whisper base."""

import hashlib
import re
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import safe_open

from digitline.arrays import Floats
from digitline.errors import ModelError

Weights = Callable[[str], Floats]  # a fresh array for each of CTranslate2's names

ORIGINAL = "model.safetensors"  # of openai/whisper-base
CONVERTED = "model.bin"  # of Systran/faster-whisper-base, with the same values
_SHA256 = {
    ORIGINAL: "07cadb9f25677c8d50df603e66a98fbd842cce45047139baeb16e6219a1e807b",
    CONVERTED: "d01c3014881c9c6f3133c182f3d2887eb6ca1c789a7538c5c007196857a0a6a9",
}
_CONVERTED_ENCODER = (104_025_934, 145_217_472)  # its bytes; the text decoder comes first
_ORIGINAL_NAMES = {
    r"layer_(\d)": r"layers/\1",
    "self_attention/layer_norm": "self_attn_layer_norm",
    "self_attention/linear_0": "self_attn/{}_proj",  # queries, keys and values, stacked
    "self_attention/linear_1": "self_attn/out_proj",
    "ffn/layer_norm": "final_layer_norm",
    "ffn/linear_0": "fc1",
    "ffn/linear_1": "fc2",
    "position_encodings/encodings": "embed_positions/weight",
    "gamma": "weight",
    "beta": "bias",
    "/": ".",
}


def read_checked(file: Path) -> Weights:
    """The weights in a file named ORIGINAL or CONVERTED. Raises ModelError if it is altered."""
    try:
        with file.open("rb") as opened:
            digest = hashlib.file_digest(opened, "sha256").hexdigest()
        if digest != _SHA256[file.name]:
            raise ModelError(
                f"the encoder's weights in {file} are altered or damaged "
                f"(their SHA-256 is not {_SHA256[file.name]})"
            )
        return _original(file) if file.name == ORIGINAL else _converted(file)
    except OSError as error:
        raise ModelError(f"cannot read the encoder's weights ({file}: {error.strerror})") from None


def _original(file: Path) -> Weights:
    def stored(name: str) -> Floats:
        if name.endswith("k_proj.bias"):  # keys have none
            return np.zeros_like(stored(name.replace("k_proj", "q_proj")))
        with safe_open(file, "numpy") as tensors:  # one at a time, to keep few pages mapped
            return np.asarray(tensors.get_tensor(f"model.encoder.{name}"), np.float32)

    def read(name: str) -> Floats:
        for pattern, replacement in _ORIGINAL_NAMES.items():
            name = re.sub(pattern, replacement, name)
        if "{}" in name:
            return np.concatenate([stored(name.format(part)) for part in "qkv"])
        return stored(name)

    return read


def _converted(file: Path) -> Weights:
    """CTranslate2's format, version 6: each has a name, a shape, a type, a size and its values."""
    start, end = _CONVERTED_ENCODER
    data = np.fromfile(file, np.uint8, end - start, offset=start).data
    variables, position = {}, 0

    def take(layout: str) -> tuple[Any, ...]:
        nonlocal position
        start, position = position, position + struct.calcsize(f"<{layout}")
        return struct.unpack_from(f"<{layout}", data, start)

    while position < len(data):
        (name,) = take(f"{take('H')[0] - 1}sx")
        shape = take(f"{take('B')[0]}I")
        _, size = take("BI")
        values = np.frombuffer(data, "<f2", size // 2, position).reshape(shape)
        variables[name.decode().removeprefix("encoder/")] = values
        position += size
    return lambda name: variables[name].astype(np.float32)

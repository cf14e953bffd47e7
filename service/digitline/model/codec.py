"""Frozen dataclasses to JSON and named arrays, and back, with every type checked."""

import dataclasses
import math
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from digitline.errors import ModelError
from digitline.kinds import DISTANCES, FRONT_ENDS, class_at
from digitline.model.parts import Distance, FrontEnd

Arrays = dict[str, NDArray[Any]]
_FAMILIES: dict[Any, dict[str, str]] = {FrontEnd: FRONT_ENDS, Distance: DISTANCES}
_hints = cache(get_type_hints)


def encode(value: Any, arrays: Arrays, where: str) -> Any:
    """`value` as JSON types. Each array moves to `arrays` and leaves its name."""
    if isinstance(value, np.ndarray):
        arrays[where] = np.ascontiguousarray(value)
        return where
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        kind: dict[str, str] = (
            {"kind": value.kind} if isinstance(value, FrontEnd | Distance) else {}
        )
        return kind | encode(fields, arrays, where)
    if isinstance(value, dict):
        return {key: encode(item, arrays, f"{where}.{key}") for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [encode(item, arrays, f"{where}.{index}") for index, item in enumerate(value)]
    if isinstance(value, np.generic):
        value = value.item()
    return "inf" if value == math.inf else value


def decode(hint: Any, value: Any, arrays: Arrays, where: str) -> Any:
    """The inverse of `encode`, for a value that should be of type `hint`."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (UnionType, Union):
        if value is None and NoneType in arguments:
            return None
        return decode(arguments[0], value, arrays, where)
    if origin in (np.ndarray, NDArray):
        dtype = (get_args(arguments[-1]) or arguments)[0]
        return _array(value, dtype, arrays, where)
    if isinstance(value, dict) and (hint in _FAMILIES or dataclasses.is_dataclass(hint)):
        return _dataclass(hint, dict(value), arrays, where)
    if origin is dict and isinstance(value, dict):
        return {k: decode(arguments[1], v, arrays, f"{where}.{k}") for k, v in value.items()}
    if origin is tuple and isinstance(value, list):
        hints = arguments[:1] * len(value) if arguments[-1] is ... else arguments
        if len(hints) == len(value):
            return tuple(decode(h, v, arrays, where) for h, v in zip(hints, value, strict=True))
    if origin is Literal and value in arguments:
        return value
    if hint is float:
        if value == "inf" or (type(value) in (int, float) and abs(value) < 1e38):
            return float(value)
    elif type(value) is hint and (hint is not int or abs(value) < 2**31):
        return value
    raise ModelError(f"{where} cannot be {value!r:.40}")


def _array(name: Any, dtype: Any, arrays: Arrays, where: str) -> NDArray[Any]:
    array = arrays.get(name) if isinstance(name, str) else None
    if array is None or array.dtype != dtype or not array.ndim:
        raise ModelError(f"{where} must be an array of {np.dtype(dtype)}")
    if not np.isfinite(array).all():
        raise ModelError(f"{where} holds numbers that are not finite")
    array.flags.writeable = False
    return array


def _dataclass(hint: Any, values: dict[str, Any], arrays: Arrays, where: str) -> Any:
    kind = values.pop("kind", None) if issubclass(hint, FrontEnd | Distance) else None
    if hint in _FAMILIES:
        if not isinstance(kind, str) or kind not in _FAMILIES[hint]:
            raise ModelError(f"{where} is of an unknown kind, {kind!r:.40}")
        hint = class_at(_FAMILIES[hint][kind])
    fields = {field.name: field for field in dataclasses.fields(hint)}
    if unknown := values.keys() - fields.keys():
        raise ModelError(f"{where} has an unknown setting, {min(unknown)!r:.40}")
    for name, field in fields.items():
        if name not in values and field.default is field.default_factory is dataclasses.MISSING:
            raise ModelError(f"{where} lacks {name}")
    hints = _hints(hint)
    return hint(**{k: decode(hints[k], v, arrays, f"{where}.{k}") for k, v in values.items()})

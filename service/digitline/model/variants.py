"""A model with some of its settings changed by name, as `--set` does."""

import dataclasses
from collections.abc import Iterable
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from digitline.errors import ModelError, OptionError
from digitline.kinds import DISTANCES, FRONT_ENDS, class_at
from digitline.model.codec import decode
from digitline.model.model import Model
from digitline.model.rescaling import rescaled
from digitline.model.templates import Templates

_KINDS = {"front_end": FRONT_ENDS, "distance": DISTANCES}
_TRAINED = ("templates", "meanings")
# Templates stay valid when these change: they alter no frame, or only a noisy input's.
_WITHOUT_TRAINING = ("endpoints", "look_ahead", "subtract_noise")
_PLAIN = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}

Changes = dict[str, Any]  # name -> text, or -> more changes; the name "" picks a kind


def vary(model: Model, settings: Iterable[str], *, retraining: bool = False) -> Model:
    """`model` with settings such as "warping.window=5" or "distance=lp". Raises OptionError.

    A change to the front end makes the templates useless, and is refused unless `retraining`; the
    result then holds blank templates, for training or enrolment to replace. The model's costs
    follow any change in the size of its distances.
    """
    changes = _parse(settings)
    if not changes:
        return model
    try:
        parts = _changed_fields(model, changes, "")
        stale = _stale(model.front_end, parts.get("front_end", model.front_end))
        if stale and not retraining:
            raise OptionError(
                f"{stale} changes the frames, so the templates must be made again: "
                "give it to `digitline train` or `digitline enroll`"
            )
        if stale:
            parts |= _blanked(model, parts)
        varied = dataclasses.replace(model, **parts)
        if not stale and varied.distance == model.distance:
            return varied
        # Costs that the caller gives are in the new units already, so they go on top.
        costs = {name: change for name, change in changes.items() if name not in _KINDS}
        varied = rescaled(varied, was=model)
        return dataclasses.replace(varied, **_changed_fields(varied, costs, ""))
    except ModelError as error:
        raise OptionError(f"those settings cannot work: {error}") from None


def _parse(settings: Iterable[str]) -> Changes:
    changes: Changes = {}
    for setting in [settings] if isinstance(settings, str) else settings:
        key, equals, text = setting.partition("=")
        names = key.strip().replace("-", "_").split(".")
        if not equals or not all(names):
            raise OptionError(f"a setting looks like warping.window=5, not {setting!r:.60}")
        branch = changes
        for name in names:
            branch = branch.setdefault(name, {})
        branch[""] = text.strip()
    return changes


def _changed_fields(owner: Any, changes: Changes, prefix: str) -> dict[str, Any]:
    """The new values of those of a dataclass's fields that change."""
    hints = get_type_hints(type(owner))
    known = {
        field.name: hints[field.name]
        for field in dataclasses.fields(owner)
        if field.name not in _TRAINED
        and (_expected(hints[field.name]) or dataclasses.is_dataclass(getattr(owner, field.name)))
    }
    fields = {}
    for name, change in changes.items():
        where = prefix + name
        if name not in known:
            choice = f"choose from {', '.join(known)}" if known else f"{prefix[:-1]} has none"
            raise OptionError(f"there is no setting {where!r:.60}; {choice}")
        if _expected(known[name]):
            fields[name] = _value(known[name], change, where)
        else:
            fields[name] = _changed_group(getattr(owner, name), dict(change), where)
    return fields


def _changed_group(group: Any, changes: Changes, where: str) -> Any:
    kind = changes.pop("", None)
    if kind is not None and where not in _KINDS:
        raise OptionError(f"{where} is a group of settings: write {where}.NAME=VALUE")
    if kind is not None:
        if kind not in _KINDS[where]:
            raise OptionError(f"{where} is one of {', '.join(_KINDS[where])}, not {kind!r:.40}")
        group = decode(class_at(_KINDS[where][kind]), {}, {}, where)
    fields = _changed_fields(group, changes, f"{where}.")
    if getattr(group, "axes", ()) and fields.keys() - _WITHOUT_TRAINING:
        fields["axes"] = ()  # they were found for other frames
    return dataclasses.replace(group, **fields)


def _expected(hint: Any) -> str:
    """What may be typed for a field of this type; empty if nothing may."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (UnionType, Union) and NoneType in arguments:
        return _expected(arguments[0]) and f"{_expected(arguments[0])}, or none"
    if origin is Literal:
        return f"one of {', '.join(map(str, arguments))}"
    return _PLAIN.get(hint, "")


def _value(hint: Any, change: Changes, where: str) -> Any:
    if change.keys() != {""}:
        raise OptionError(f"{where} has no settings of its own: write {where}=VALUE")
    text = change[""]
    for reading in (_as_plain(text), text):
        try:
            return decode(hint, reading, {}, where)
        except ModelError:
            continue
    raise OptionError(f"{where} must be {_expected(hint)}, not {text!r:.40}")


def _as_plain(text: str) -> Any:
    words = {"none": None, "true": True, "yes": True, "false": False, "no": False}
    if text.lower() in words:
        return words[text.lower()]
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text


def _stale(old: Any, new: Any) -> str:
    """The first setting by which two front ends give different frames; empty if there is none."""
    if type(old) is not type(new):
        return "front_end"
    for field in dataclasses.fields(old):
        before, after = getattr(old, field.name), getattr(new, field.name)
        if field.name not in _WITHOUT_TRAINING and before is not after and before != after:
            return f"front_end.{field.name}"
    return ""


def _blanked(model: Model, parts: dict[str, Any]) -> dict[str, Any]:
    """Stand-ins for everything that was trained on the old frames."""
    if model.exemplars is not None or model.front_end.kind == "learned":
        raise OptionError("to train on other frames, start from the model lpc, mel or filterbank")
    blank = np.zeros((1, parts["front_end"].width), np.float32)
    correction = parts.get("correction", model.correction)
    return {
        "templates": Templates.of(
            ((word, blank) for word in model.templates.vocabulary), blank[:0]
        ),
        "correction": dataclasses.replace(correction, voiced=blank[:0], unvoiced=blank[:0]),
    }

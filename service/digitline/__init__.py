"""Hears spoken digit strings. docs/api.md describes the public interface."""

from digitline.errors import (
    AudioError,
    DigitlineError,
    LimitError,
    ManifestError,
    ModelError,
    OptionError,
)
from digitline.recognizer import Recognizer, recognize
from digitline.result import Alternative, Event, Final, Partial, Result, Word
from digitline.stream import Stream

__all__ = [
    "Alternative",
    "AudioError",
    "DigitlineError",
    "Event",
    "Final",
    "LimitError",
    "ManifestError",
    "ModelError",
    "OptionError",
    "Partial",
    "Recognizer",
    "Result",
    "Stream",
    "Word",
    "recognize",
]

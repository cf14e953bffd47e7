"""A stream's phrases as frames, for a search that is no decoder. See native/phraser.pxi."""

from typing import NamedTuple

from digitline._native import listener
from digitline.frames import Frames
from digitline.model.settings import PhraseSettings


class Piece(NamedTuple):
    """Consecutive frames of one phrase."""

    first: int  # the stream's number for frames[0]
    frames: Frames
    onset: int | None  # in a phrase's first piece: where speech began
    closes: bool


class Phraser:
    """One stream's phrases. They do not depend on how the frames were cut."""

    def __init__(self, settings: PhraseSettings) -> None:
        self._settings = settings
        self._kernel: listener.Phraser | None = None  # made once the frames' width is known

    def push(self, frames: Frames) -> list[Piece]:
        """The parts of these frames, and of those just before, that lie in phrases."""
        self._kernel = self._kernel or listener.Phraser(self._settings, frames.vectors.shape[1])
        return [
            Piece(first, Frames(*arrays), onset, closes)
            for first, arrays, onset, closes in self._kernel.push(frames.vectors, frames.speech)
        ]

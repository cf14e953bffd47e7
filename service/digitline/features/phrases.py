"""Groups frames into phrases, so that nothing is searched in silence and memory stays flat."""

from typing import NamedTuple

from digitline.frames import Frames
from digitline.model.settings import PhraseSettings

# A phrase this long ends at its next pause, and one of twice the length ends wherever it is.
_LONG_PHRASE = 1000  # frames
_PAUSE = 3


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
        self._onset, self._gap = b"\1" * settings.onset, b"\0" * settings.gap
        self._idle: Frames | None = None  # the latest frames outside any phrase
        self._start: int | None = None  # of the open phrase
        self._tail = b""  # the open phrase's latest speech flags
        self.seen = 0  # frames taken so far

    @property
    def is_open(self) -> bool:
        """Whether a phrase has begun and not yet ended."""
        return self._start is not None

    @property
    def least_to_close(self) -> int:
        """Background frames still needed to end the open phrase."""
        return len(self._gap) - (len(self._tail) - 1 - self._tail.rfind(1))

    def push(self, frames: Frames) -> list[Piece]:
        """The parts of these frames, and of those just before, that lie in phrases."""
        pieces = []
        while len(frames):
            onset = None
            if self._start is None:
                onset, frames = self._open(frames)
                if onset is None:
                    break
            flags = frames.speech.tobytes()
            end = self._end(flags, skip=0 if onset is None else onset - self.seen)
            if end is None:
                pieces.append(Piece(self.seen, frames, onset, closes=False))
                self.seen += len(flags)
                break
            pieces.append(Piece(self.seen, frames[:end], onset, closes=True))
            self.seen += end
            self.close()
            frames = frames[end:]
        return pieces

    def close(self) -> None:
        """End the open phrase here."""
        self._start, self._tail = None, b""

    def _open(self, frames: Frames) -> tuple[int | None, Frames]:
        """Look for an onset; return its frame number and the frames from its lead onwards."""
        if self._idle is not None:
            self.seen -= len(self._idle)
            frames = Frames.join([self._idle, frames])
        found = frames.speech.tobytes().find(self._onset)
        if found < 0:
            self.seen += len(frames)
            self._idle = frames[-(self._settings.lead + self._settings.onset) :]
            return None, frames
        first = max(0, found - self._settings.lead)
        onset = self.seen + found
        self._idle = None
        self._start = self.seen = self.seen + first
        return onset, frames[first:]

    def _end(self, flags: bytes, skip: int) -> int | None:
        """How many of these frames the open phrase takes, if it ends among them."""
        assert self._start is not None
        carried = len(self._tail)
        flags = self._tail + flags
        long_from = self._start + _LONG_PHRASE - self.seen + carried
        ends = [long_from + _LONG_PHRASE]
        for quiet, earliest in ((self._gap, skip), (b"\0" * _PAUSE, max(0, long_from))):
            found = flags.find(quiet, earliest)
            if found >= 0:
                ends.append(found + len(quiet))
        if min(ends) <= len(flags):
            return min(ends) - carried
        self._tail = flags[skip:][-max(len(self._gap), _PAUSE) :]
        return None

"""The view of a file that every decoder reads through."""

import io
import re
from collections.abc import Iterator
from typing import IO, Any

_SEARCH_BYTES = 1 << 20
_LONGEST_MATCH = 16
_PIECE_BYTES = 1 << 17


class Window(io.RawIOBase):
    """A file from `start` on, with no name to guess a format from.

    Seeks never raise: a damaged header sends the libraries anywhere, and their callbacks would
    print the exception rather than pass it on.
    """

    def __init__(self, file: IO[bytes], start: int) -> None:
        self._file, self._start = file, start
        self._position = 0
        self.size = max(file.seek(0, io.SEEK_END) - start, 0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = min(max((0, self._position, self.size)[whence] + offset, 0), 1 << 62)
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self.peek(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def peek(self, offset: int, count: int) -> bytes:
        """Up to `count` bytes at `offset`, leaving the position as it is."""
        if offset >= self.size:
            return b""
        self._file.seek(self._start + offset)
        return self._file.read(count)

    def pieces(self) -> Iterator[bytes]:
        """All of the file, a piece at a time. No sample of 1, 2 or 4 bytes is split."""
        return (self.peek(offset, _PIECE_BYTES) for offset in range(0, self.size, _PIECE_BYTES))

    def search(self, pattern: re.Pattern[bytes]) -> Iterator[int]:
        """The offsets at which a short pattern occurs."""
        for start in range(0, self.size, _SEARCH_BYTES):
            matches = pattern.finditer(self.peek(start, _SEARCH_BYTES + _LONGEST_MATCH))
            yield from (start + m.start() for m in matches if m.start() < _SEARCH_BYTES)

    def after(self, offset: int) -> "Window":
        """The rest of the file from `offset`."""
        return Window(self._file, self._start + offset)

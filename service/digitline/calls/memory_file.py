"""A file in memory that goes back to the system when it is closed."""

import io
import mmap
import sys
from typing import Any

# A shared mapping would be backed by tmpfs, and count against it.
_PRIVATE: dict[str, Any] = {} if sys.platform == "win32" else {"flags": mmap.MAP_PRIVATE}


class MemoryFile(io.RawIOBase):
    """Append to it, then read it. Only the pages that are written take memory.

    A BytesIO is copied as it grows, and the allocator keeps its pages, audio and all, once freed.
    """

    def __init__(self, capacity: int) -> None:
        self._pages = mmap.mmap(-1, capacity, **_PRIVATE)
        self._position = 0
        self.size = 0

    def append(self, data: bytes) -> None:
        self.size += self._pages.write(data)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self.size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._pages[self._position : min(self._position + len(buffer), self.size)]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        super().close()
        self._pages.close()

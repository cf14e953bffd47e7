"""Puts numbered packets back in order, for transports that do not keep it."""

from typing import Generic, TypeVar

T = TypeVar("T")


class Reorder(Generic[T]):
    """Releases each item once, in order, as (how many are missing just before it, item).

    An item that is next in line passes at once. Otherwise up to `depth` items wait for it, and it
    is dropped if it comes after that. The first items always wait, as any number may be the first.
    """

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._held: dict[int, T] = {}
        self._next: int | None = None

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def push(self, number: int, item: T) -> list[tuple[int, T]]:
        if number == self._next and not self._held:
            self._next = number + 1
            return [(0, item)]
        if self._next is None or number >= self._next:
            self._held.setdefault(number, item)
        return self._release(keep=self._depth)

    def flush(self) -> list[tuple[int, T]]:
        """Stops waiting for what is missing."""
        return self._release(keep=0)

    def _release(self, keep: int) -> list[tuple[int, T]]:
        released = []
        while len(self._held) > keep or self._next in self._held:
            number = min(self._held)
            missing = 0 if self._next is None else number - self._next
            released.append((missing, self._held.pop(number)))
            self._next = number + 1
        return released

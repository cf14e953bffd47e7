"""Progress bars, on standard error and only on a terminal."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from rich.console import Console
from rich.progress import track

Item = TypeVar("Item")


def with_progress(items: Sequence[Item], activity: str) -> Iterable[Item]:
    """The items, with a bar that shows how many have been taken."""
    console = Console(stderr=True)
    return track(items, activity, console=console, transient=True, disable=not console.is_terminal)

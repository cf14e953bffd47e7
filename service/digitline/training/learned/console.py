"""Where training reports its progress."""

from rich.console import Console

console = Console(stderr=True)

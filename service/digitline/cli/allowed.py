"""Reads a list of allowed strings."""

from pathlib import Path


def read_allowed(path: Path) -> list[str]:
    """The digit strings in a file."""
    return path.read_text().split()

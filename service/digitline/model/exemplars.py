"""The sparse decoder's dictionaries."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Exemplars:
    """Half-digit exemplars by class and length."""

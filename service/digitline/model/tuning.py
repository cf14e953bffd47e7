"""A model's settings for UELM and post-correction."""

from dataclasses import dataclass


@dataclass(frozen=True)
class UelmSettings:
    """Rabiner and Schmidt's parameters, in frames."""

    epsilon: int = 8
    cut_back: int = 12
    iskp: int = 3
    ntry: int = 4
    knn: int = 2


@dataclass(frozen=True)
class CorrectionSettings:
    """Post-correction of a decoder's candidate strings."""

    method: str = "none"  # used unless the options name another

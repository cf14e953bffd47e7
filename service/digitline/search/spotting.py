"""Myers, Rabiner and Rosenberg's search for keywords whose ends are not known."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from digitline._native.spotting import RegionWarper
from digitline.arrays import Floats, Ints
from digitline.errors import OptionError
from digitline.search.step_patterns import myers

METHODS = ("local-minimum", "fixed-range")


class Matches(NamedTuple):
    """The best path of each keyword from each beginning region, as tables [keyword, region]."""

    costs: Floats  # mean distance along the path; infinite where there is none
    starts: Ints
    ends: Ints  # one past the last test frame


@dataclass(frozen=True)
class KeywordSearch:
    """The paper's parameters. Lengths are frames."""

    method: Literal["local-minimum", "fixed-range"] = "local-minimum"
    constraint: Literal[1, 2, 3, 4] = 3  # local constraints, types I to IV
    weighting: Literal["a", "b"] = "a"  # a: by keyword frames; b: by keyword and test frames
    epsilon: int = 8  # a warp looks this far each side of its centre; R in the fixed range
    delta: int | None = None  # from one warp's first centre to the next; None: 2 epsilon + 1
    ntry: int = 1  # warps in a beginning region

    def __post_init__(self) -> None:
        for name, choices in (("method", METHODS), ("weighting", ("a", "b"))):
            if (value := getattr(self, name)) not in choices:
                raise OptionError(f"{name} must be {' or '.join(choices)}, not {value!r}")
        for name, most in (("constraint", 4), ("epsilon", 127), ("delta", 255), ("ntry", 64)):
            value = getattr(self, name)
            unset = name == "delta" and value is None
            if not unset and not (isinstance(value, int) and 1 <= value <= most):
                raise OptionError(f"{name} must be a whole number from 1 to {most}, not {value!r}")

    @property
    def spacing(self) -> int:
        """Delta. By default the warps neither overlap nor leave a gap, as the paper advises."""
        return self.delta or 2 * self.epsilon + 1

    def match(self, distances: Floats, bounds: Ints, centres: Ints) -> Matches:
        """Search distances [keyword frame, test frame] from a beginning region at each centre.

        Keyword k is rows `bounds[k]` to `bounds[k + 1] - 1`. A region is `ntry` warps that
        together cover 2 epsilon + 1 + (ntry - 1) delta starting frames (equation 17).
        """
        offsets = np.arange(self.ntry) * self.spacing - (self.ntry - 1) * self.spacing // 2
        tries = np.add.outer(centres, offsets).astype(np.int32).ravel()
        table = np.ascontiguousarray(distances, np.float32)
        found = self._warper.search(table, np.ascontiguousarray(bounds, np.int32), tries)
        costs, starts, ends = (a.reshape(len(a), len(centres), self.ntry) for a in found)
        best = (*np.indices(costs.shape[:2]), costs.argmin(axis=2))
        return Matches(costs[best], starts[best], ends[best])

    def centres(self, frames: int) -> Ints:
        """Those of consecutive regions that cover a test pattern of this length."""
        stride = self.ntry * self.spacing
        first = min(self.epsilon, self.spacing // 2) + (self.ntry - 1) * self.spacing // 2
        return first + np.arange(0, frames, stride, dtype=np.int32)

    @cached_property
    def _warper(self) -> RegionWarper:
        pattern = myers(self.constraint, symmetric=self.weighting == "b")
        follows = self.method == "local-minimum"
        return RegionWarper(pattern.steps, pattern.symmetric, self.epsilon, follows)

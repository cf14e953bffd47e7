"""Robust training, as Dautrich, Rabiner and Martin use it: a template from two takes that agree."""

from collections.abc import Sequence

import numpy as np

from digitline.arrays import Floats
from digitline.errors import ModelError
from digitline.model.parts import Distance
from digitline.training.clustering import average, warp_costs

_TOLERANCE = 1.15  # a pair agrees if it is within this factor of the closest pair's distance


def robust_template(takes: Sequence[Floats], distance: Distance, name: str = "a word") -> Floats:
    """The mean of the first two takes that agree, so that a cough or a wrong word is left out.

    The paper's threshold is in units of its own distance. This one is relative, to suit any.
    """
    if len(takes) < 2:
        raise ModelError("robust training needs at least two takes of each word")
    costs = np.maximum(warp_costs(takes, takes, distance), 0)
    apart = np.where(np.tri(len(takes), k=-1, dtype=bool), costs + costs.T, np.inf)
    if not np.isfinite(apart.min()):
        raise ModelError(f"no two takes of {name} agree: their lengths are too unlike")
    later, earlier = np.argwhere(apart <= _TOLERANCE * apart.min())[0]
    return average([takes[earlier], takes[later]], takes[earlier], distance)

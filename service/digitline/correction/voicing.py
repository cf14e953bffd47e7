"""Voiced-unvoiced-silence contours, and the distance between two of them."""

import numpy as np

from digitline.arrays import Floats
from digitline.model.model import Model
from digitline.search.dtw import warp

SILENCE, UNVOICED, VOICED = 1, 2, 3  # Rabiner and Schmidt's values


def contour(model: Model, vectors: Floats) -> Floats:
    """Each frame's class: that of the nearest of the model's typical frames."""
    kinds = (model.templates.silence, model.correction.unvoiced, model.correction.voiced)
    classes = np.repeat([SILENCE, UNVOICED, VOICED], [len(kind) for kind in kinds])
    nearest = model.distance.bind(np.concatenate(kinds))(vectors).argmin(axis=1)
    return np.asarray(classes[nearest], np.float32)


def contour_distance(test: Floats, reference: Floats) -> float:
    """The squared differences summed along the best warp."""
    return warp(np.square(test[:, None] - reference)).cost

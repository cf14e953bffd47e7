"""What it costs to call a frame background rather than part of a word."""

import numpy as np

from digitline.arrays import Floats
from digitline.frames import Frames
from digitline.model.model import Model


def background_costs(model: Model, frames: Frames) -> Floats:
    """Each frame's distance to the nearest silence frame, plus the model's costs for silence."""
    silence, search = model.templates.silence, model.search
    costs = search.silence_cost + search.loud_silence_cost * frames.speech
    if len(silence):
        costs = costs + model.distance.bind(silence)(frames.vectors).min(axis=1)
    return np.asarray(costs, np.float32)

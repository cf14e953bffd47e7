"""The front ends, distances and decoders that a model may name. Each is imported on first use."""

from functools import cache
from importlib import import_module
from typing import Any

FRONT_ENDS = {
    "lpc": "features.lpc:Lpc",
    "learned": "features.learned:Learned",
    "mel": "features.mel:Mel",
    "filterbank": "features.filterbank:FilterBank",
    "exemplar": "features.exemplar:RootMel",
}
DISTANCES = {
    "itakura": "search.itakura:Itakura",
    "posterior": "search.posterior:Posterior",
    "euclidean": "search.distances:SquaredEuclidean",
    "lp": "search.distances:Lp",
    "silverman-dixon": "search.distances:SilvermanDixon",
    "divergence": "search.sparse:Divergence",
}
DECODERS = {
    "level-building": "search.level_building:LevelBuilding",
    "uelm": "search.uelm:Uelm",
    "sparse": "search.sparse:Sparse",
    "isolated": "search.isolated:Isolated",
}


@cache
def class_at(address: str) -> Any:
    """The class that one of the tables above points to."""
    module, name = address.split(":")
    return getattr(import_module(f"digitline.{module}"), name)

"""The front ends, distances and decoders that a model may name. Each is imported on first use."""

from functools import cache
from importlib import import_module
from typing import Any

FRONT_ENDS = {
    "lpc": "features.lpc:Lpc",
    "learned": "features.learned:Learned",
    "mel": "papers.mel:Mel",
    "filterbank": "papers.filterbank:FilterBank",
    "exemplar": "papers.root_mel:RootMel",
}
DISTANCES = {
    "itakura": "search.itakura:Itakura",
    "posterior": "search.posterior:Posterior",
    "euclidean": "papers.distances:SquaredEuclidean",
    "lp": "papers.distances:Lp",
    "silverman-dixon": "papers.distances:SilvermanDixon",
    "divergence": "papers.sparse:Divergence",
}
DECODERS = {
    "level-building": "search.level_building:LevelBuilding",
    "uelm": "papers.uelm:Uelm",
    "sparse": "papers.sparse:Sparse",
    "isolated": "papers.isolated:Isolated",
}


@cache
def class_at(address: str) -> Any:
    """The class that one of the tables above points to."""
    module, name = address.split(":")
    return getattr(import_module(f"digitline.{module}"), name)

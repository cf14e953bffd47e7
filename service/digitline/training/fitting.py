"""The part of a front end that is learned from speech: a filter bank's principal components."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from digitline.arrays import Floats
from digitline.errors import ModelError
from digitline.model.model import Model
from digitline.papers.filterbank import FilterBank

_RECORDINGS = 500  # ample for a few dozen correlations


def fit_front_end(like: Model, recordings: Iterable[tuple[Floats, int]]) -> Model:
    """`like` with a front end that is ready to use. Most already are, and read no recording."""
    front_end = like.front_end
    if not isinstance(front_end, FilterBank) or not front_end.components or front_end.axes:
        return like
    return replace(like, front_end=with_components(front_end, recordings))


def with_components(bank: FilterBank, recordings: Iterable[tuple[Floats, int]]) -> FilterBank:
    """The bank with axes: the leading eigenvectors of its channels' correlations in speech."""
    plain = replace(bank, components=None, axes=(), keep_level=False)
    analysed = (plain.analyse(*recording) for recording in islice(recordings, _RECORDINGS))
    speech = [frames.vectors[frames.speech] for frames in analysed]
    if sum(map(len, speech)) <= plain.width or not np.concatenate(speech).std(axis=0).all():
        raise ModelError("there is too little speech to find principal components")
    _, axes = np.linalg.eigh(np.corrcoef(np.concatenate(speech), rowvar=False))
    leading = axes.T[::-1][: bank.components].clip(-1, 1)
    return replace(bank, axes=tuple(map(tuple, leading.tolist())))

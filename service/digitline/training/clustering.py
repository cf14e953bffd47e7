"""From many tokens to a few templates: k-means, with DTW as the distance and for the mean."""

from collections.abc import Sequence

import numpy as np

from digitline.arrays import Flags, Floats
from digitline.model.parts import Distance
from digitline.search.dtw import References, warp
from digitline.training.tokens import Token

MIN_SPEAKERS = 3  # in every template, if the tokens have that many
_ROUNDS = 4


def warp_costs(tests: Sequence[Floats], patterns: Sequence[Floats], distance: Distance) -> Floats:
    """[test, pattern]: distance a test frame; infinite where the lengths are too unlike."""
    bounds = np.cumsum([0, *map(len, patterns)], dtype=np.int32)
    references = References(distance, np.concatenate(patterns), bounds)
    return np.array([references.score(test).normalised for test in tests], np.float32)


def stretch(vectors: Floats, length: int) -> Floats:
    """The pattern at another length, by dropping or repeating frames evenly."""
    return np.asarray(vectors[np.linspace(0, len(vectors) - 1, length).round().astype(int)])


def average(tokens: Sequence[Floats], centre: Floats, distance: Distance) -> Floats:
    """Warp each token onto `centre`, and average the frames that land on each of its frames."""
    to_centre = distance.bind(centre)
    total = np.zeros(centre.shape)
    for token in tokens:
        # Warped with the centre's frames as the rows, a token gives one frame to each of them.
        path = warp(to_centre(token).T).path
        total += token[path[:, 1]] if len(path) else stretch(token, len(centre))
    return np.asarray(total / len(tokens), np.float32)


def cluster(
    tokens: Sequence[Token], count: int, distance: Distance, random: np.random.Generator
) -> list[Floats]:
    """At most `count` templates for one word, those that stand for the most tokens first."""
    patterns = [token.vectors for token in tokens]
    centres = [patterns[i] for i in random.permutation(len(tokens))[:count]]
    speakers = min(MIN_SPEAKERS, len({token.speaker for token in tokens}))
    for _ in range(_ROUNDS):
        costs = warp_costs(patterns, centres, distance)
        nearest = np.where(np.isfinite(costs.min(axis=1)), costs.argmin(axis=1), -1)
        sizes = np.bincount(nearest + 1, minlength=len(centres) + 1)[1:]
        updated = []
        for index in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]:
            members = _with_neighbours(tokens, nearest == index, costs[:, index], speakers)
            length = round(float(np.median([len(member) for member in members])))
            updated.append(average(members, stretch(centres[index], length), distance))
        centres = updated
    return centres


def _with_neighbours(
    tokens: Sequence[Token], inside: Flags, costs: Floats, speakers: int
) -> list[Floats]:
    """A cluster's tokens, and the nearest of other speakers' until it has that many speakers."""
    members = [tokens[index] for index in np.flatnonzero(inside).tolist()]
    heard = {token.speaker for token in members}
    for index in np.argsort(costs, kind="stable"):
        if len(heard) >= speakers:
            break
        if tokens[index].speaker not in heard:
            heard.add(tokens[index].speaker)
            members.append(tokens[index])
    return [token.vectors for token in members]


def typical_frames(
    frames: Floats, count: int, distance: Distance, random: np.random.Generator
) -> Floats:
    """At most `count` frames that stand for all of them, by k-means."""
    sample = random.permutation(frames)[: 500 * count]
    centres = sample[:count]
    for _ in range(3 * _ROUNDS if len(sample) else 0):
        nearest = distance.bind(centres)(sample).argmin(axis=1)
        centres = np.array([sample[nearest == index].mean(axis=0) for index in np.unique(nearest)])
    return centres

"""Best paths through states: the transcript's, to align it, and a rival's, to train against."""

import numpy as np
from numpy.typing import NDArray

from digitline._native.states import best_path
from digitline.arrays import Flags, Floats, Ints
from digitline.features.learned import SILENCE_CLASS
from digitline.training.learned import lexicon
from digitline.training.learned.recordings import RATE, UNKNOWN, Recording

OTHER = lexicon.PLAIN_CLASSES.start  # the column that stands for all plain phones together
_DRIFT = 0.3  # seconds that realignment may move a state
_TOLERANCE = 4  # frames by which a state may stray from its label and still be right
_MARGIN = 1.5  # nats for each wrong frame, by which the transcript should beat a rival


def follow(
    costs: Floats, columns: Ints, first: NDArray[np.float64], last: NDArray[np.float64]
) -> Ints | None:
    """The best path through a chain of states, each within its frames; silences are optional."""
    optional = columns == SILENCE_CLASS
    moves = np.full((len(columns), 4), np.inf, np.float32)
    moves[: 1 + optional[0], 0] = moves[1:, 1] = moves[-1 - optional[-1] :, 3] = 0
    moves[2:, 2][optional[1:-1]] = 0
    states = np.column_stack((columns, first, last)).astype(np.int32)
    return best_path(costs, states, moves, False)


def realign(recording: Recording, posteriors: Floats, period: float, references: Floats) -> bool:
    """Move a recording's segments to where its posteriors have them. False if they cannot fit."""
    likelihoods = posteriors @ references[:, : posteriors.shape[1]].T + np.float32(1e-30)
    columns = recording.classes
    drift = _DRIFT / period
    is_unknown = np.zeros(len(columns), bool)
    if not recording.is_aligned:
        for phone in recording.phones:
            is_unknown[phone.first : phone.stop] = phone.name == UNKNOWN
        anything = posteriors[:, lexicon.PLAIN_CLASSES].sum(axis=1, keepdims=True) + 1e-30
        columns, drift = np.where(is_unknown, len(references), columns), len(posteriors)
        likelihoods = np.hstack((likelihoods, anything))
    hop = period * RATE
    edges = recording.bounds / hop
    path = follow(-np.log(likelihoods), columns, edges[:-1] - drift, edges[1:] + drift)
    if path is None:
        return False
    frames = np.searchsorted(path, np.arange(len(columns) + 1))
    recording.bounds = np.minimum(frames * hop, len(recording.pcm))
    if is_unknown.any():
        heard = OTHER + posteriors[:, lexicon.PLAIN_CLASSES].argmax(axis=1)
        _adopt_sounds(recording, is_unknown, frames, heard, hop)
    return True


def _adopt_sounds(
    recording: Recording,
    is_unknown: Flags,
    frames: NDArray[np.intp],
    heard: NDArray[np.intp],
    hop: float,
) -> None:
    """Split each segment of an unknown word into the phone halves that were heard there."""
    classes: list[np.integer] = []
    starts, renumbered = [], []
    for segment, state in enumerate(recording.classes):
        renumbered.append(len(classes))
        first, stop = frames[segment : segment + 2]
        if is_unknown[segment]:
            changes = first + np.flatnonzero(np.diff(heard[first:stop], prepend=-1))
            starts += list(changes)
            classes += list(heard[changes])
        else:
            starts.append(first)
            classes.append(state)
    renumbered.append(len(classes))
    known = [p for p in recording.phones if p.name != UNKNOWN]
    recording.words, recording.phones = (
        [unit._replace(first=renumbered[unit.first], stop=renumbered[unit.stop]) for unit in units]
        for units in (recording.words, known)
    )
    recording.bounds = np.minimum(np.array([*starts, frames[-1]]) * hop, len(recording.pcm))
    recording.classes = np.array(classes, np.int32)


class Rivalry:
    """Finds where the decoder would stray from a transcript, or come near to it."""

    def __init__(self, word_cost: float) -> None:
        words = [lexicon.states(word) for word in lexicon.WORDS.values()]
        chains = [[SILENCE_CLASS], [OTHER], *words]
        self._columns = np.concatenate(chains, dtype=np.int32)
        self._states = np.array([(column, 0, 1 << 30) for column in self._columns], np.int32)
        ends = np.cumsum([len(chain) for chain in chains])
        starts = np.concatenate(([0], ends[:-1]))
        self._moves = np.full((len(self._columns), 4), np.inf, np.float32)
        self._moves[:, 1] = self._moves[ends - 1, 3] = 0
        self._moves[starts, :2] = word_cost, np.inf
        self._moves[0, 0] = 0

    def paths(
        self, costs: Floats, ends: NDArray[np.float64], classes: Ints
    ) -> tuple[Ints, Ints] | None:
        """For each frame, the column on the transcript's best path and on the strongest rival's."""
        columns = np.where(lexicon.is_plain(classes), OTHER, classes)
        run_ends = np.diff(columns, append=-1) != 0
        columns, ends = columns[run_ends], ends[run_ends]
        first = np.concatenate(([0], ends[:-1])) - _TOLERANCE
        last = ends + _TOLERANCE
        right = follow(costs, columns, first, last)
        if right is None:
            return None
        frames = np.arange(len(costs))[:, None]
        at, state = np.nonzero((frames >= first.astype(int)) & (frames <= last))
        favoured = costs - np.float32(_MARGIN)
        favoured[at, columns[state]] += _MARGIN
        rival = best_path(favoured, self._states, self._moves, True)
        return None if rival is None else (columns[right], self._columns[rival])

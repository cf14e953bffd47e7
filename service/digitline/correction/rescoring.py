"""Rabiner and Schmidt's post-correction: a second look at each candidate string as a whole."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from digitline.correction.voicing import SILENCE, contour, contour_distance
from digitline.errors import OptionError
from digitline.frames import Frames
from digitline.model.model import Model
from digitline.papers.uelm import template_repeat
from digitline.search.background import background_costs
from digitline.search.decoder import Decoder
from digitline.search.dtw import warp
from digitline.search.step_patterns import SAKOE_CHIBA_SYMMETRIC
from digitline.spans import Hypothesis, Span

_PAUSE = -1  # in a reference string, where a template frame's index would be
_LONGEST_WARP = 400  # frames; the work grows with its square, so longer phrases go in parts


class _Part(NamedTuple):
    """Input frames, and the template frames that a candidate string puts in their place."""

    test: slice
    reference: NDArray[np.intp]


class Corrected:
    """A decoder whose strings are ranked again. Raises OptionError, as `check` does."""

    def __init__(self, decoder: Decoder, model: Model, method: str) -> None:
        check(model, method)
        self._decoder, self._model, self._method = decoder, model, method
        self._phrase: list[Frames] = []

    def push(self, frames: Frames) -> None:
        self._phrase.append(frames)
        self._decoder.push(frames)

    def guess(self) -> tuple[str, ...]:
        return self._decoder.guess()

    def finish(self) -> list[Hypothesis]:
        phrase, self._phrase = self._phrase, []
        return correct(self._model, Frames.join(phrase), self._decoder.finish(), self._method)


def check(model: Model, method: str) -> None:
    """Raise OptionError if the model cannot do this post-correction."""
    if method != "none" and model.decoder == "sparse":
        raise OptionError("post-correction rescores templates, and the sparse decoder uses none")
    if method in ("voicing", "both") and model.correction.voiced.shape[1] != model.front_end.width:
        raise OptionError(
            f"correction={method} needs examples of voiced and unvoiced frames, which this model "
            "lacks; use correction=dtw, or the model lpc"
        )


def correct(
    model: Model, frames: Frames, hypotheses: Sequence[Hypothesis], method: str
) -> list[Hypothesis]:
    """A phrase's candidate strings, ranked again by "dtw", "voicing" or "both".

    "dtw" gives the mean of the decoder's cost D_I and the whole string's D_II, which ranks as
    their sum does and keeps the scale that confidence was fitted on. "voicing" adds to the cost of
    a string whose contour is further from the phrase's than a threshold.
    """
    leading = hypotheses[: model.correction.candidates]
    if len(leading) < 2:
        return list(hypotheses)
    strings = [list(_parts(model, found.spans, len(frames))) for found in leading]
    changes = np.zeros(len(leading))
    if method in ("dtw", "both"):
        changes += _dtw_changes(model, frames, leading, strings)
    if method in ("voicing", "both"):
        changes += _voicing_changes(model, frames, strings)
    # Strings without a second score stay behind all those with one.
    rest = np.full(len(hypotheses) - len(leading), changes.max())
    rescored = [
        Hypothesis(found.cost + float(change), found.spans)
        for found, change in zip(hypotheses, np.append(changes, rest), strict=True)
    ]
    return sorted(rescored, key=lambda found: found.cost)


def _parts(model: Model, spans: Sequence[Span], length: int) -> Iterator[_Part]:
    """The string's templates end to end, with pauses as long as those that the decoder found."""
    bounds, repeat = model.templates.bounds, template_repeat(model)
    pieces: list[NDArray[np.intp]] = []
    start = frame = 0
    for span in spans:
        if frame - start > _LONGEST_WARP:
            yield _Part(slice(start, frame), np.concatenate(pieces))
            start, pieces = frame, []
        pieces.append(np.full(max(0, span.start - frame), _PAUSE))
        pieces.append(np.arange(bounds[span.template], bounds[span.template + 1]).repeat(repeat))
        frame = span.end
    pieces.append(np.full(length - frame, _PAUSE))
    yield _Part(slice(start, length), np.concatenate(pieces))


def _dtw_changes(
    model: Model, frames: Frames, leading: Sequence[Hypothesis], strings: Sequence[list[_Part]]
) -> NDArray[np.float64]:
    background = background_costs(model, frames)
    word_costs = model.word_costs[model.word_indices]

    def distance(part: _Part) -> float:
        # Symmetric weights count every template frame, even those that the decoder stepped over.
        table = model.distance.bind(model.templates.vectors[part.reference])(
            frames.vectors[part.test]
        )
        table[:, part.reference == _PAUSE] = background[part.test, None]
        return warp(table, SAKOE_CHIBA_SYMMETRIC).normalised * len(table)

    changes = [
        sum(map(distance, parts)) + sum(word_costs[s.template] for s in found.spans) - found.cost
        for found, parts in zip(leading, strings, strict=True)
    ]
    return _finite(changes) / 2


def _voicing_changes(
    model: Model, frames: Frames, strings: Sequence[list[_Part]]
) -> NDArray[np.float64]:
    test = contour(model, frames.vectors)

    def distance(part: _Part) -> float:
        reference = contour(model, model.templates.vectors[part.reference])
        reference[part.reference == _PAUSE] = SILENCE
        return contour_distance(test[part.test], reference)

    distances = _finite([sum(map(distance, parts)) for parts in strings])
    settings = model.correction
    return settings.voicing_weight * np.maximum(distances - settings.voicing_threshold, 0)


def _finite(values: Sequence[float]) -> NDArray[np.float64]:
    """A string too long or too short to warp gets the worst value among the others."""
    return np.minimum(values, max(filter(math.isfinite, values), default=0.0))

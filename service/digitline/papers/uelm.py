"""Rabiner and Schmidt's decoder: spot one word after another, from left to right.

docs/lpc.md lists what is added to the paper's: pauses, costs counted by the frame, a limit on
branches, and rules for overlapping words and for the last word.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from digitline._native import uelm
from digitline.arrays import Floats
from digitline.frames import Frames
from digitline.model.model import Model
from digitline.search.background import background_costs
from digitline.spans import Hypothesis, Span

_STATE_SECONDS = 0.045  # a typical stay on one frame of a template that has a frame for each state
_BEAM_FRAMES = 4
_BLOCK = 128  # input frames whose distances are computed at once


class _Partial(NamedTuple):
    cost: float
    words: tuple[str, ...]
    spans: tuple[Span, ...]


def template_repeat(model: Model) -> int:
    """How often to repeat each template frame, for a warp whose slope is at least 1/2."""
    if np.median(np.diff(model.templates.bounds)) * model.front_end.period > 0.2:
        return 1
    lingers = np.isfinite(model.search.linger_cost)
    return max(1, round(_STATE_SECONDS / model.front_end.period)) if lingers else 1


class Uelm:
    """One stream's UELM search. It works on whole phrases, and so gives no guesses.

    As in the paper it is not told the length, which only chooses among its candidates.
    """

    def __init__(self, model: Model, max_length: int | None = None) -> None:
        self._model = model
        self._parts: list[Frames] = []

    def push(self, frames: Frames) -> None:
        """Take the phrase's next frames."""
        self._parts.append(frames)

    def guess(self) -> tuple[str, ...]:
        """No words: the search waits for the end of the phrase."""
        return ()

    def finish(self) -> list[Hypothesis]:
        """The candidate strings, best first."""
        parts, self._parts = self._parts, []
        if not any(map(len, parts)):
            return []
        return _PhraseSearch(self._model, Frames.join(parts)).run()


class _PhraseSearch:
    """Extends partial strings in the order of their ends, so that each end is warped from once."""

    def __init__(self, model: Model, frames: Frames) -> None:
        self._model, self._settings = model, model.uelm
        self._vectors, self._length = frames.vectors, len(frames)
        self._spotter = _Spotter(model, frames.vectors)
        self._background = np.append(0, np.cumsum(background_costs(model, frames), dtype=float))
        # Partial strings by their end frame, then by their words.
        self._partials: dict[int, dict[tuple[str, ...], _Partial]] = {0: {(): _Partial(0, (), ())}}
        # The least cost at which any string has crossed each frame.
        self._envelope = np.full(self._length + 1, np.inf)
        self._envelope[0] = 0

    def run(self) -> list[Hypothesis]:
        word_cost = float(self._model.word_costs.max()) + self._settings.extra_word_cost
        for frame in range(self._length):
            least = self._envelope[frame]
            # Where words cost little or nothing, a few frames' distance sets the scale instead.
            scale = max(word_cost, _BEAM_FRAMES * least / max(frame, 1))
            if partials := self._best_at(frame, least + self._settings.beam * scale):
                self._extend(frame, partials)
        finished = self._best_at(self._length, np.inf)
        return [Hypothesis(partial.cost, partial.spans) for partial in finished]

    def _best_at(self, frame: int, limit: float) -> list[_Partial]:
        ranked = sorted(self._partials.pop(frame, {}).values())[: self._settings.candidates]
        return [partial for partial in ranked if partial.cost <= limit]

    def _extend(self, frame: int, partials: list[_Partial]) -> None:
        settings = self._settings
        # Pauses end on a grid as wide as a starting region, so that no onset is missed.
        stride = max(1, (settings.ntry - 1) * settings.iskp + settings.epsilon - settings.cut_back)
        pause_end = min((frame // stride + 1) * stride, self._length)
        pause = self._background[frame + 1 : pause_end + 1] - self._background[frame]
        self._add(frame, partials, pause, None)

        for word, span in self._spotter.words_after(frame):
            lead = self._background[frame + 1 : span.start + 1] - self._background[frame]
            costs = np.append(lead, np.linspace(0, span.cost, span.end - span.start + 1)[1:])
            costs[len(lead) :] += lead[-1] if len(lead) else 0
            costs[-1] += self._model.word_costs[word] + settings.extra_word_cost
            self._add(frame, partials, costs, span)

    def _add(
        self, frame: int, partials: list[_Partial], costs: NDArray[np.float64], span: Span | None
    ) -> None:
        """Continue strings from `frame` by a word or a pause, whose running total is `costs`."""
        end = frame + len(costs)
        crossed = self._envelope[frame + 1 : end + 1]
        np.minimum(crossed, partials[0].cost + costs, out=crossed)
        rivals = self._partials.setdefault(end, {})
        for before in partials:
            cost = before.cost + float(costs[-1])
            words = (*before.words, span.word) if span else before.words
            if words not in rivals or cost < rivals[words].cost:
                rivals[words] = _Partial(
                    cost, words, (*before.spans, span) if span else before.spans
                )


class _Spotter:
    """Finds the words that best follow a frame. It must be asked in rising order of frames."""

    def __init__(self, model: Model, vectors: Floats) -> None:
        self._model, self._settings, self._vectors = model, model.uelm, vectors
        self._repeat = template_repeat(model)
        words = range(len(model.templates.vocabulary))
        self._templates_of = [np.flatnonzero(model.word_indices == word) for word in words]
        starts = self._settings.ntry * self._settings.iskp + self._settings.epsilon
        self._reach = starts + 2 * self._repeat * int(np.diff(model.templates.bounds).max())
        self._offset, self._distances = 0, model.distances(vectors[:_BLOCK])

    def words_after(self, frame: int) -> list[tuple[int, Span]]:
        """The closest words, by index, each with the frames from `frame` on that it covers."""
        settings = self._settings
        first = max(0, frame - settings.cut_back)
        self._slide_to(first)
        means, starts, ends = uelm.match(
            self._distances,
            self._model.templates.bounds,
            first - self._offset,
            ntry=settings.ntry,
            iskp=settings.iskp,
            epsilon=settings.epsilon,
            repeat=self._repeat,
            slope_cost=settings.slope_cost,
            open_end=self._offset + len(self._distances) == len(self._vectors),
        )
        starts, ends = starts + self._offset, ends + self._offset
        # A match that lies mostly in the overlap is the previous word over again.
        means[2 * frame > starts + ends - 1] = np.inf

        found = []
        for word, templates in enumerate(self._templates_of):
            nearest = templates[np.argsort(means[templates], kind="stable")[: settings.knn]]
            nearest = nearest[np.isfinite(means[nearest])]
            if len(nearest):
                found.append((float(means[nearest].mean()), word, int(nearest[0])))
        spans = []
        for mean, word, template in sorted(found)[: settings.branches]:
            start, end = max(frame, int(starts[template])), int(ends[template])
            name = self._model.templates.vocabulary[word]
            spans.append((word, Span(name, template, start, end, mean * (end - start))))
        return spans

    def _slide_to(self, first: int) -> None:
        """Hold the distances of only the frames that a warp from `first` can reach."""
        held_end = self._offset + len(self._distances)
        if held_end < min(first + self._reach, len(self._vectors)):
            fresh = self._vectors[max(first, held_end) : first + self._reach + _BLOCK]
            kept = self._distances[first - self._offset :]
            self._distances = np.concatenate([kept, self._model.distances(fresh)])
            self._offset = first

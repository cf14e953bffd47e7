"""The decoder for words said one at a time: each phrase is warped whole against each template."""

from itertools import product
from weakref import WeakKeyDictionary

import numpy as np

from digitline.arrays import Floats
from digitline.errors import OptionError
from digitline.frames import Frames
from digitline.model.model import Model
from digitline.model.parts import Distance
from digitline.model.templates import Templates
from digitline.model.warping import WarpSettings
from digitline.search import step_patterns
from digitline.search.background import background_costs
from digitline.search.dtw import FIXED, End, References, Scores
from digitline.spans import Hypothesis, Span
from digitline.vocabulary import OTHER_SPEECH

_PATTERNS = {
    "itakura": step_patterns.ITAKURA,
    "symmetric": step_patterns.SAKOE_CHIBA_SYMMETRIC,
    "asymmetric": step_patterns.SAKOE_CHIBA_ASYMMETRIC,
}
# Waibel and Yegnanarayana's figure 6: delta is 3 or 5 reference frames, and twice that in the test.
_BOUNDARIES = {1: FIXED, 2: End(6, 3), 3: End(10, 5), 4: End(0, 3), 5: End(0, 5)}
_WEAK_EDGE = 0.06  # seconds


def stretch_linearly(vectors: Floats, length: int) -> Floats:
    """The pattern at another length, each frame interpolated between its two neighbours."""
    places = np.linspace(0, len(vectors) - 1, length)
    before = places.astype(int)
    after = np.minimum(before + 1, len(vectors) - 1)
    share = (places - before)[:, None]
    return np.asarray((1 - share) * vectors[before] + share * vectors[after], np.float32)


class WordMatcher:
    """Scores whole words against templates, under a model's warping settings."""

    def __init__(self, templates: Templates, distance: Distance, settings: WarpSettings) -> None:
        if settings.length:
            stretched = [(w, stretch_linearly(t, settings.length)) for w, t in templates.patterns()]
            templates = Templates.of(stretched, templates.silence)
        self._references = References(distance, templates.vectors, templates.bounds)
        self._settings = settings
        linear = settings.window == 0
        self._pattern = step_patterns.SINGLE_CELL if linear else _PATTERNS[settings.pattern]
        self._begin, self._end = (
            End(opened, opened, settings.region == "square")
            if opened
            else _BOUNDARIES[settings.boundary]
            for opened in (settings.open_begin, settings.open_end)
        )

    def score(self, word: Floats) -> Scores:
        """The mean distance to each template; infinite where the lengths allow no path."""
        length, window = self._settings.length, self._settings.window
        test = stretch_linearly(word, length) if length else word
        return self._references.score(
            test, self._pattern, window=window, begin=self._begin, end=self._end
        )


_matchers: WeakKeyDictionary[Model, WordMatcher] = WeakKeyDictionary()


class Isolated:
    """Takes each phrase for one word with background either side."""

    def __init__(self, model: Model, max_length: int | None = None) -> None:
        if model.front_end.kind not in ("lpc", "mel", "filterbank"):
            raise OptionError(
                "the isolated decoder needs templates of whole spoken words, as the models lpc, "
                f"mel and filterbank have; this one's front end is {model.front_end.kind}"
            )
        if model not in _matchers:
            _matchers[model] = WordMatcher(model.templates, model.distance, model.warping)
        self._model, self._matcher = model, _matchers[model]
        self._longest = np.diff(model.templates.bounds).max()
        self._held: list[Frames] = []

    def push(self, frames: Frames) -> None:
        self._held.append(frames)

    def guess(self) -> tuple[str, ...]:
        return ()

    def finish(self) -> list[Hypothesis]:
        held, self._held = self._held, []
        if not any(part.speech.any() for part in held):
            return []
        phrase = Frames.join(held)
        background = background_costs(self._model, phrase)
        readings = []
        for start, end in self._spans(phrase):
            outside = float(background[:start].sum() + background[end:].sum())
            costs = self._matcher.score(phrase.vectors[start:end]).normalised * (end - start)
            readings += [
                (outside + cost, Span(self._model.templates.words[index], index, start, end, cost))
                for index, cost in enumerate(costs.tolist())
                if cost < np.inf
            ]
        if not readings and phrase.speech.sum() > self._longest:
            # Several words run together. Dropping them would leave a shorter, wrong number.
            return [Hypothesis(0.0, (Span(OTHER_SPEECH, 0, 0, len(phrase), 0.0),))]
        best: dict[str, Hypothesis] = {}
        for cost, span in sorted(readings):
            best.setdefault(span.word, Hypothesis(cost, (span,)))
        return list(best.values())

    def _spans(self, phrase: Frames) -> set[tuple[int, int]]:
        """Where the word may lie. Detectors miss weak edges, most of all in trimmed recordings."""
        speech = np.flatnonzero(phrase.speech)
        start, end = int(speech[0]), int(speech[-1]) + 1
        if not len(self._model.templates.silence):  # then nothing prices the frames outside
            return {(start, end)}
        margin = round(_WEAK_EDGE / self._model.front_end.period)
        starts = (start, max(start - margin, 0), 0)
        return set(product(starts, (end, min(end + margin, len(phrase)), len(phrase))))

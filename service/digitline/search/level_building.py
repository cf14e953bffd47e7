"""The level-building decoder."""

from weakref import WeakKeyDictionary

import numpy as np

from digitline._native.dot import Surprisals
from digitline._native.levels import Layout, LevelBuilder
from digitline.errors import OptionError
from digitline.frames import Frames
from digitline.model.model import Model
from digitline.search.priors import oh_surprise, run_surprise
from digitline.spans import Hypothesis, Span
from digitline.vocabulary import ANSWERS, DIGIT_WORDS, HESITATIONS, LETTER, NUMBER_WORDS, TALK

_STRINGS = 24  # kept for each phrase
_SPREAD = 6.5  # nats behind the best string; past this, only the runner-up is worth listing
_USUAL_ANSWERS = ("yes", "yeah", "no")
_UNLIKELY_ANSWERS = frozenset((*DIGIT_WORDS, *NUMBER_WORDS, LETTER))
_layouts: WeakKeyDictionary[Model, dict[bool, Layout]] = WeakKeyDictionary()


class LevelBuilding:
    """Finds the concatenations of templates, with optional silence, nearest to a phrase.

    Given a greatest length, it keeps a level for each count of digits, so the best string of every
    length is found. Levels count words, so where a word may be worth no digit or several ("um",
    "triple") they collapse into one pass, and lengths choose among its N best strings.

    The strings differ in their numbers, or with `answers` in their yes and no. The talk around
    those is given in its likeliest words only, or its many variants would fill the list.
    """

    def __init__(self, model: Model, max_length: int | None = None, answers: bool = False) -> None:
        layouts = _layouts.setdefault(model, {})
        if answers not in layouts:
            layouts[answers] = _layout(model, answers)
        self._top = 0
        if max_length and all(word in DIGIT_WORDS for word in model.templates.vocabulary):
            self._top = max_length + 1  # the extra level shows when more digits were spoken
        self._builder = LevelBuilder(layouts[answers], self._top)
        self._distances, self._words = model.distances, model.templates.words
        self._settings, self._temperature = model.search, model.calibration.temperature
        self._spread = _SPREAD * self._temperature

    @property
    def kernels(self) -> tuple[Surprisals, LevelBuilder] | None:
        """All that `push` runs, if another kernel can run it with no Python between."""
        return (self._distances, self._builder) if isinstance(self._distances, Surprisals) else None

    def push(self, frames: Frames) -> None:
        self._builder.push(self._distances(frames.vectors), frames.speech)

    def guess(self) -> tuple[str, ...]:
        return tuple([self._words[template] for template in self._builder.guess()])

    def finish(self) -> list[Hypothesis]:
        strings = self._builder.strings(_STRINGS, spread=self._spread)
        if self._builder.listed_talk:  # the best bare numbers, however far behind
            bare = self._builder.strings(_STRINGS // 2, spread=self._spread, bare=True)
            listed = {tuple([span[0] for span in spans]) for _, spans in strings}
            strings += [one for one in bare if tuple([span[0] for span in one[1]]) not in listed]
        lengths = {len(spans) for _, spans in strings}
        for level in range(self._top):
            if level not in lengths:
                strings += self._builder.strings(1, level)
        self._builder.reset()
        # The strings share most of their words, and an hour's recording keeps them all.
        words, distinct = self._words, {span for _, spans in strings for span in spans}
        named = {span: Span(words[span[0]], *span) for span in distinct}.__getitem__
        found = []
        for cost, spans in strings:
            said = [words[span[0]] for span in spans]
            prior = oh_surprise(said, self._settings) + run_surprise(said)
            found.append(Hypothesis(cost + prior * self._temperature, tuple(map(named, spans))))
        return sorted(found)


def _layout(model: Model, answers: bool) -> Layout:
    vocabulary = model.templates.vocabulary
    if answers and not {"yes", "no"} <= set(vocabulary):
        raise OptionError("format=yes-no needs a model that knows yes and no, such as default")
    if answers:
        talk = [word not in ANSWERS and word not in HESITATIONS for word in vocabulary]
    else:
        talk = [word in TALK and word not in model.meanings for word in vocabulary]
    costs = model.word_costs.copy()
    if answers:  # the usual answers take the digits' place as the likeliest words
        costs += model.search.word_cost / 2 * np.array(talk)
        costs[[word in _UNLIKELY_ANSWERS for word in vocabulary]] += model.search.word_cost
        costs[[word in _USUAL_ANSWERS for word in vocabulary]] = model.search.word_cost
    return Layout(model.templates.bounds, model.word_indices, costs, model.search, talk)

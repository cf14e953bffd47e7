"""The level-building decoder."""

from weakref import WeakKeyDictionary

from digitline._native.levels import Layout, LevelBuilder
from digitline.frames import Frames
from digitline.model.model import Model
from digitline.spans import Hypothesis, Span
from digitline.vocabulary import DIGIT_WORDS, OTHER_SPEECH

_STRINGS = 24  # kept for each phrase
_UNREADABLE_STRINGS = 4
_SPREAD = 6.5  # nats behind the best string; past this, only the runner-up is worth listing
_layouts: WeakKeyDictionary[Model, Layout] = WeakKeyDictionary()


class LevelBuilding:
    """Finds the concatenations of templates, with optional silence, nearest to a phrase.

    Given a greatest length, it keeps a level for each count of digits, so the best string of every
    length is found. Levels count words, so where a word may be worth no digit or several ("um",
    "triple") they collapse into one pass, and lengths choose among its N best strings.
    """

    def __init__(self, model: Model, max_length: int | None = None) -> None:
        if model not in _layouts:
            bounds = model.templates.bounds
            _layouts[model] = Layout(bounds, model.word_indices, model.word_costs, model.search)
        self._top = 0
        if max_length and all(word in DIGIT_WORDS for word in model.templates.vocabulary):
            self._top = max_length + 1  # the extra level shows when more digits were spoken
        self._builder = LevelBuilder(_layouts[model], self._top)
        self._distances, self._words = model.distances, model.templates.words
        self._spread = _SPREAD * model.calibration.temperature
        vocabulary = model.templates.vocabulary
        self._other = vocabulary.index(OTHER_SPEECH) if OTHER_SPEECH in vocabulary else -1

    def push(self, frames: Frames) -> None:
        self._builder.push(self._distances(frames.vectors), frames.speech)

    def guess(self) -> tuple[str, ...]:
        return tuple(self._words[template] for template in self._builder.guess())

    def finish(self) -> list[Hypothesis]:
        strings = self._builder.strings(_STRINGS, spread=self._spread, without=self._other)
        if self._other >= 0:
            # Apart, or the many ways to mix other speech with words would crowd out every number.
            rivals = self._builder.strings(_UNREADABLE_STRINGS, spread=self._spread)
            strings += [s for s in rivals if any(self._words[w[0]] == OTHER_SPEECH for w in s[1])]
        lengths = {len(spans) for _, spans in strings}
        for level in range(self._top):
            if level not in lengths:
                strings += self._builder.strings(1, level)
        self._builder.reset()
        words = self._words
        return [
            Hypothesis(cost, tuple([Span(words[span[0]], *span) for span in spans]))
            for cost, spans in sorted(strings)
        ]

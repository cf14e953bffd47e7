"""Makes a model of a trained network: a template for each word, and the search's costs."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from digitline.arrays import Floats
from digitline.features.learned import SILENCE_CLASS, Learned
from digitline.model.layers import Layer
from digitline.model.model import Model
from digitline.model.second_pass import Head, SecondPassModel
from digitline.model.settings import Calibration, PhraseSettings, SearchSettings
from digitline.model.templates import Templates
from digitline.search.posterior import Posterior
from digitline.training.learned import lexicon, talk
from digitline.vocabulary import (
    DIGIT_WORDS,
    FILLERS,
    LETTER,
    NOT,
    NUMBER_WORDS,
    OTHER_SPEECH,
    PLURALS,
    TALK,
)

# Costs are in nats of one frame's posterior.
BACK_OFF = 0.3  # a word state's weight on its plain phone, for voices unlike any in training
OTHER_WEIGHT = 0.1  # other speech matches any plain phone, so it must pay for that freedom
WORD_COST = 10.0  # in the search for rivals to train against
_BORROWED = 0.3  # any other word's weight on the states of number words that have its phones
_OTHER_FRAMES = 4
_MIXED_OH, _HIDDEN_OH = 2.5, 2.0
_RARITY = 3.0  # nats by which a class that an older model lacks trails its parent
_FIRST_PASS_WEIGHT = 0.3  # in the second pass's frames
# With the look-ahead, these close a phrase about 0.3 s after its last word.
_SILENCE = 0.3
_PHRASES = PhraseSettings(onset=2, lead=4, gap=5)


class _Costs(NamedTuple):
    """Of starting each kind of word."""

    digit: float
    oh: float  # short, and often run into its neighbours
    rare: float  # number words other than digits
    talk: float
    slight: float
    telling: float
    other: float
    zeros: float
    letter: float
    beam: float
    temperature: float


_FIRST_COSTS = _Costs(
    digit=8.0, oh=3.0, rare=19.0, talk=25.0, slight=33.0, telling=17.0, other=19.0, zeros=19.0,
    letter=27.0, beam=80.0, temperature=5.0,
)  # fmt: skip
_SECOND_COSTS = _Costs(
    digit=12.0, oh=4.0, rare=31.0, talk=26.0, slight=38.0, telling=14.0, other=21.0, zeros=15.0,
    letter=28.0, beam=150.0, temperature=7.0,
)  # fmt: skip
# These fit into the edge of a digit or a breath, and would take a digit's place.
_SLIGHT = (
    "um", "uh", "and", "it", "is", "the", "my", "hi", "phone", "pin", "zip", "card", "code",
    "enter", "well",
)  # fmt: skip
# These hold a digit's sounds and more, and leave a wrong number if they are missed.
_TELLING = (
    "no", "so", "all right", "wait", "point", "it's", "nought", NOT, "quadruple", "now",
)  # fmt: skip


def other_speech() -> Floats:
    """The template frame that matches any speech outside the vocabulary."""
    frame = np.zeros(len(lexicon.CLASSES), np.float32)
    frame[lexicon.PLAIN_CLASSES] = OTHER_WEIGHT
    return frame


def widened(front_end: Learned) -> Learned:
    """An older model's front end with today's classes."""
    return replace(front_end, layers=widened_layers(front_end.layers), classes=lexicon.CLASSES)


def widened_layers(layers: tuple[Layer, ...]) -> tuple[Layer, ...]:
    """Each class that the network lacks becomes a rare twin of its parent."""
    known, output = len(layers[-1].bias) // 2, layers[-1]
    sources = np.append(np.arange(known), lexicon.PARENTS[known:])
    rows = np.append(sources, sources + known)  # the layer gives two frames at once
    is_new = np.tile(np.arange(len(sources)) >= known, 2)
    bias = np.asarray(output.bias[rows] - _RARITY * is_new, np.float32)
    return (*layers[:-1], Layer(output.weights[rows], output.scale[rows], bias, output.carry[rows]))


def assemble(front_end: Learned, head: Head | None = None) -> Model:
    """An uncalibrated model. A template has one frame a state, held for as long as it fits."""
    references = lexicon.references(BACK_OFF)
    # The networks lean toward digits, so "so" comes out as S and the states of "oh".
    borrowing = np.maximum(references, lexicon.twins() * np.float32(_BORROWED))
    spoken = [(word, word) for word in dict.fromkeys((*DIGIT_WORDS, *NUMBER_WORDS))]
    spoken += [(word, word) for word in sorted((TALK | FILLERS) - {LETTER, OTHER_SPEECH, "and"})]
    spoken += [(LETTER, letter) for letter in talk.LETTERS]
    spoken += [(OTHER_SPEECH, decoy) for decoy in talk.DECOYS]
    patterns = [
        (
            word,
            (references if word in lexicon.NUMBER_WORDS else borrowing)[
                lexicon.states(pronunciation)
            ],
        )
        for word, said in spoken
        for pronunciation in talk.pronunciations(said)
    ]
    patterns.append((OTHER_SPEECH, np.tile(other_speech(), (_OTHER_FRAMES, 1))))
    return Model(
        "LPC frames through a small network, for any voice on a noisy line",
        replace(front_end, silence_threshold=_SILENCE),
        Posterior(),
        Templates.of(patterns, silence=references[[SILENCE_CLASS]]),
        phrases=_PHRASES,
        search=_search(_FIRST_COSTS),
        calibration=Calibration(temperature=_FIRST_COSTS.temperature),
        second_pass=_second_pass(head) if head else None,
    )


def _second_pass(head: Head) -> SecondPassModel:
    calibration = Calibration(temperature=_SECOND_COSTS.temperature)
    return SecondPassModel(head, _search(_SECOND_COSTS), calibration, _FIRST_PASS_WEIGHT)


def _search(costs: _Costs) -> SearchSettings:
    own = dict.fromkeys(NUMBER_WORDS, costs.rare)
    own |= dict.fromkeys(sorted(TALK | FILLERS), costs.talk)
    own |= dict.fromkeys(_SLIGHT, costs.slight) | dict.fromkeys(_TELLING, costs.telling)
    own |= {"oh": costs.oh, OTHER_SPEECH: costs.other, "zeros": costs.zeros, LETTER: costs.letter}
    own |= {word: costs.rare + costs.zeros for word in PLURALS if word != "zeros"}  # seldom said
    own["niner"] = costs.talk
    own["a hundred"] = costs.rare - costs.digit  # or its "a" would go for nothing
    return SearchSettings(
        word_cost=costs.digit, word_costs=own, linger_cost=0.0, skip_cost=math.inf, beam=costs.beam,
        mixed_oh=_MIXED_OH, hidden_oh=_HIDDEN_OH,
    )  # fmt: skip

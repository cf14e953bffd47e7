"""Makes a model of a trained network: a template for each word, and the search's costs."""

import math
from dataclasses import replace

import numpy as np

from digitline.arrays import Floats
from digitline.features.learned import SILENCE_CLASS, Learned
from digitline.model.model import Model
from digitline.model.settings import Calibration, PhraseSettings, SearchSettings
from digitline.model.templates import Templates
from digitline.search.posterior import Posterior
from digitline.training.learned import lexicon
from digitline.vocabulary import DIGIT_WORDS, OTHER_SPEECH

# Costs are in nats of one frame's posterior.
BACK_OFF = 0.3  # a word state's weight on its plain phone, for voices unlike any in training
OTHER_WEIGHT = 0.1  # other speech matches any plain phone, so it must pay for that freedom
WORD_COST = 10.0
_OH_COST = 4.0  # short, and often run into its neighbours
_RARE_WORD_COST = 14.0
_FILLER_COST = 14.0
_OTHER_FRAMES = 4
_TEMPERATURE = 6.0
# With the look-ahead, these close a phrase about 0.3 s after its last word.
_SILENCE = 0.3
_PHRASES = PhraseSettings(onset=2, lead=4, gap=5)


def other_speech() -> Floats:
    """The template frame that matches any speech outside the vocabulary."""
    frame = np.zeros(len(lexicon.CLASSES), np.float32)
    frame[lexicon.PLAIN_CLASSES] = OTHER_WEIGHT
    return frame


def assemble(front_end: Learned) -> Model:
    """An uncalibrated model. A template has one frame a state, held for as long as it fits."""
    references = lexicon.references(BACK_OFF)
    patterns = [(w, references[lexicon.states(p)]) for w, p in lexicon.NUMBER_WORDS.items()]
    for word, spellings in lexicon.FILLERS.items():
        patterns += [
            (word, references[lexicon.states(lexicon.plain(s.split()))]) for s in spellings
        ]
    patterns.append((OTHER_SPEECH, np.tile(other_speech(), (_OTHER_FRAMES, 1))))
    costs = {word: _RARE_WORD_COST for word in lexicon.NUMBER_WORDS if word not in DIGIT_WORDS}
    costs |= dict.fromkeys(lexicon.FILLERS, _FILLER_COST) | {"oh": _OH_COST}
    return Model(
        "LPC frames through a small network, for any voice on a noisy line",
        replace(front_end, silence_threshold=_SILENCE),
        Posterior(),
        Templates.of(patterns, silence=references[[SILENCE_CLASS]]),
        phrases=_PHRASES,
        search=SearchSettings(
            word_cost=WORD_COST, word_costs=costs, linger_cost=0.0, skip_cost=math.inf, beam=70.0
        ),
        calibration=Calibration(temperature=_TEMPERATURE),
    )

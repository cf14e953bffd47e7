"""Speakers kept out of training, on whom a template model's confidence is fitted."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from digitline.arrays import Floats
from digitline.errors import ManifestError
from digitline.evaluation.manifest import Utterance
from digitline.model.model import Model
from digitline.training.calibration import calibrate
from digitline.training.conditions import Condition
from digitline.training.noises import bursts
from digitline.training.selection import speaker_of, spread

_ONE_IN = 3  # speakers
_STRINGS = 400
_OTHERS = 60  # recordings of other speech
_BURSTS = 300  # of noise
_LONGEST_OTHER = 4.0  # s

Example = tuple[Floats, int, str]  # samples, rate and the right digits


def split_speakers(utterances: Sequence[Utterance]) -> tuple[list[Utterance], list[Utterance]]:
    """Utterances to train on, and those of every third speaker of each corpus."""
    speakers = sorted({(utterance.corpus, speaker_of(utterance)) for utterance in utterances})
    outside = {speaker for _, speaker in speakers[_ONE_IN - 1 :: _ONE_IN]}
    held_out = [utterance for utterance in utterances if speaker_of(utterance) in outside]
    if not any(utterance.digits for utterance in held_out):
        raise ManifestError(f"fitting confidence needs digits from {_ONE_IN} or more speakers")
    return [u for u in utterances if speaker_of(u) not in outside], held_out


def fit_confidence(
    model: Model,
    held_out: Sequence[Utterance],
    conditions: Sequence[Condition],
    noises: Sequence[Path] = (),
    seed: int = 0,
) -> Model:
    """The model with confidence fitted on strings, other speech and noise; its threshold stays."""
    examples = _examples(model, held_out, conditions, noises, np.random.default_rng(seed + 1))
    fitted = calibrate(model, examples).calibration
    return replace(
        model, calibration=replace(fitted, min_confidence=model.calibration.min_confidence)
    )


def _examples(
    model: Model,
    held_out: Sequence[Utterance],
    conditions: Sequence[Condition],
    noises: Sequence[Path],
    random: np.random.Generator,
) -> Iterator[Example]:
    known = set(model.templates.vocabulary)
    strings = spread((u, u) for u in held_out if u.digits and known.issuperset(u.words))
    for utterance in islice(strings, _STRINGS):
        samples, rate = utterance.read()
        for condition in conditions:
            yield *condition(samples, rate, random), utterance.digits or ""

    others = spread((u, u) for u in held_out if not u.digits and known.isdisjoint(u.words))
    for index, utterance in enumerate(islice(others, _OTHERS)):
        samples, rate = utterance.read()
        condition = conditions[index % len(conditions)]
        yield *condition(samples[: round(_LONGEST_OTHER * rate)], rate, random), ""
    for samples, rate in bursts(_BURSTS, noises, conditions, random):
        yield samples, rate, ""

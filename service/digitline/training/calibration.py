"""Fits a model's confidence to how often it is right."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit

from digitline.arrays import Floats
from digitline.correction.second_pass import SecondPass
from digitline.endpointing.speech import Speech
from digitline.first_pass import FirstPass
from digitline.model.model import Model
from digitline.model.settings import WEIGHTS, Calibration
from digitline.options import Options
from digitline.phrases import Onset, Phrase
from digitline.reading.confidence import Evidence

_RIDGE = 0.5  # pulls weights toward the plain N-best share when examples are few
_PLAIN_SHARE = np.array([float(name == "odds_weight") for name in WEIGHTS])
# Each word's doubt is in the odds already, so length alone never counts against a string.
_BOUNDS = [(0 if name == "length_weight" else None, None) for name in WEIGHTS]

Trial = tuple[Evidence, bool]  # and whether the string was right


def calibrate(
    model: Model,
    examples: Iterable[tuple[Floats, int, str]],
    refuse_share: float = 0.0,
    second_refuse_share: float | None = None,
) -> Model:
    """Logistic regression on (samples, rate, right digits or "") from voices outside training.

    The default threshold is set to refuse `refuse_share` of the strings that were right. The
    second pass is fitted too if it is given a share of its own.
    """
    first: list[Trial] = []
    second: list[Trial] = []
    for samples, rate, truth in examples:
        speech = _hear(model, samples, rate, second_refuse_share is not None)
        for trials, transcript in (first, speech.first), (second, speech.review(math.inf)):
            if found := transcript.evidence():
                trials.append((found[1], found[0] == truth))
    model = replace(model, calibration=fit(model.calibration, first, refuse_share))
    if model.second_pass is None or second_refuse_share is None:
        return model
    calibration = fit(model.second_pass.calibration, second, second_refuse_share)
    return replace(model, second_pass=replace(model.second_pass, calibration=calibration))


def _hear(model: Model, samples: Floats, rate: int, twice: bool) -> Speech:
    first_pass = FirstPass(model, rate, Options(), partials=False)
    second_pass = SecondPass(model, rate) if twice else None
    speech = Speech(model, Options(), second_pass)
    if second_pass:
        second_pass.record(samples)
    for heard in first_pass.push(samples) + first_pass.finish():
        if isinstance(heard, Onset):
            speech.begin_phrase(heard.start, 0.0)
        elif isinstance(heard, Phrase):
            speech.add(heard)
    return speech


def fit(calibration: Calibration, trials: Sequence[Trial], refuse_share: float) -> Calibration:
    """The calibration with new weights and threshold; as it was if no string was right."""
    right = np.array([is_right for _, is_right in trials], bool)
    if not right.any():
        return calibration
    facts = np.array([(1.0, *evidence) for evidence, _ in trials])

    def loss(weights: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        scores, drift = facts @ weights, weights - _PLAIN_SHARE
        value = np.logaddexp(0, scores).sum() - scores[right].sum() + _RIDGE / 2 * drift @ drift
        return value, facts.T @ (expit(scores) - right) + _RIDGE * drift

    weights = minimize(loss, _PLAIN_SHARE, jac=True, method="L-BFGS-B", bounds=_BOUNDS).x
    threshold = np.quantile(expit(facts[right] @ weights), refuse_share) if refuse_share else 0.0
    fitted = {name: round(float(w), 5) for name, w in zip(WEIGHTS, weights, strict=True)}
    return replace(calibration, min_confidence=round(float(threshold), 3), **fitted)

"""Fits a model's confidence to how often it is right."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit

from digitline.arrays import Floats
from digitline.first_pass import FirstPass
from digitline.model.model import Model
from digitline.options import Options
from digitline.phrases import Phrase
from digitline.reading.transcript import Transcript

_RIDGE = 0.5  # pulls weights toward the plain N-best share when examples are few
_PLAIN_SHARE = np.array([0.0, 1.0, 0.0, 0.0, 0.0])


def calibrate(
    model: Model, examples: Iterable[tuple[Floats, int, str]], refuse_share: float = 0.0
) -> Model:
    """Logistic regression on (samples, rate, right digits or "") from voices outside training.

    The default threshold is set to refuse `refuse_share` of the strings that were right.
    """
    rows, outcomes = [], []
    for samples, rate, truth in examples:
        first_pass, transcript = (
            FirstPass(model, rate, Options(), False),
            Transcript(model, Options()),
        )
        for heard in first_pass.push(samples) + first_pass.finish():
            if isinstance(heard, Phrase):
                transcript.add(heard)
        if transcript.heard and (found := transcript.evidence()):
            rows.append((1.0, *found[1]))
            outcomes.append(found[0] == truth)
    if not any(outcomes):
        return model
    facts, right = np.array(rows), np.array(outcomes)

    def loss(weights: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        scores, drift = facts @ weights, weights - _PLAIN_SHARE
        value = np.logaddexp(0, scores).sum() - scores[right].sum() + _RIDGE / 2 * drift @ drift
        return value, facts.T @ (expit(scores) - right) + _RIDGE * drift

    weights = minimize(loss, _PLAIN_SHARE, jac=True, method="BFGS").x
    threshold = np.quantile(expit(facts[right] @ weights), refuse_share) if refuse_share else 0.0
    bias, odds, mean, worst, length = (round(float(weight), 5) for weight in weights)
    calibration = replace(
        model.calibration,
        bias=bias,
        odds_weight=odds,
        mean_weight=mean,
        worst_weight=worst,
        length_weight=length,
        min_confidence=round(float(threshold), 3),
    )
    return replace(model, calibration=calibration)

import pytest

from digitline import Recognizer
from digitline.model.catalog import load_named
from digitline.training.calibration import calibrate
from tests.clips import FOUR, RATE
from tests.conftest import needs_encoder


def test_confidence_becomes_the_share_of_answers_that_were_right():
    examples = [(FOUR.samples, RATE, truth) for truth in [FOUR.digits] * 28 + ["1"] * 12]
    model = calibrate(load_named("default"), examples, refuse_share=0.5)
    result = Recognizer(model).recognize(FOUR.path, min_confidence=0, correction="none")
    assert result.confidence == pytest.approx(0.7, abs=0.03)
    assert model.calibration.min_confidence == pytest.approx(result.confidence, abs=1e-3)


@needs_encoder
def test_the_second_pass_is_fitted_apart_from_the_first():
    examples = [(FOUR.samples, RATE, truth) for truth in [FOUR.digits] * 7 + ["1"] * 3]
    model = calibrate(load_named("default"), examples, second_refuse_share=0.5)
    result = Recognizer(model).recognize(FOUR.path, min_confidence=0)
    assert result.confidence == pytest.approx(0.7, abs=0.07)
    assert model.second_pass.calibration.min_confidence == pytest.approx(
        result.confidence, abs=1e-3
    )

import numpy as np
import pytest

from digitline.errors import ModelError
from digitline.papers.distances import Lp
from digitline.training.robust import robust_template

WORD = 100 * np.random.default_rng(0).random((20, 3), np.float32)


def test_the_first_takes_that_agree_are_averaged_and_a_slip_is_left_out():
    takes = [WORD[::-1], WORD - 1, WORD[:3], WORD + 1, WORD + 3]
    np.testing.assert_allclose(robust_template(takes, Lp()), WORD, atol=1e-4)


@pytest.mark.parametrize(("takes", "cause"), [([WORD], "two takes"), ([WORD, WORD[:4]], "lengths")])
def test_takes_that_cannot_agree_are_refused(takes, cause):
    with pytest.raises(ModelError, match=cause):
        robust_template(takes, Lp())

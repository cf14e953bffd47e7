import pytest

from digitline.model.settings import SearchSettings
from digitline.search.priors import oh_surprise, run_surprise


@pytest.mark.parametrize(
    ("text", "nats"),
    [("four zero", 0), ("oh four", 0), ("four oh three", -3), ("zero oh one oh", 4),
     ("two oh zero", -1), ("two oh", 0)],
)  # fmt: skip
def test_an_oh_is_judged_by_its_neighbours(text, nats):
    assert oh_surprise(text.split(), SearchSettings(mixed_oh=2, hidden_oh=3)) == nats
    assert oh_surprise(text.split(), SearchSettings()) == 0


@pytest.mark.parametrize(
    ("text", "nats"),
    [("eight zero", 0), ("four zeros nine", 0), ("five zeros", 0.8), ("one nine zeros", 4)],
)
def test_a_long_run_is_less_likely_than_a_short_one(text, nats):
    assert run_surprise(text.split()) == pytest.approx(nats)

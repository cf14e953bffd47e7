from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline.evaluation.manifest import Utterance
from digitline.evaluation.run import evaluate
from digitline.evaluation.scores import align, clustered_rate, proportion, score
from digitline.result import Alternative, Result
from tests.clips import FOUR


@cache
def edit_distance(a, b):
    if not a or not b:
        return len(a + b)
    swapped = edit_distance(a[1:], b[1:]) + (a[0] != b[0])
    return min(swapped, edit_distance(a[1:], b) + 1, edit_distance(a, b[1:]) + 1)


@given(st.text("012", max_size=7), st.text("012", max_size=7))
def test_an_alignment_has_both_strings_and_the_fewest_edits(said, heard):
    pairs = align(said, heard)
    assert ("".join(a for a, _ in pairs), "".join(b for _, b in pairs)) == (said, heard)
    assert sum(a != b for a, b in pairs) == edit_distance(said, heard)


def test_counts_each_kind_of_error():
    scores = score([("4150", "4190"), ("100", "10"), ("27", "287"), ("5", "9"), ("33", "33")])
    assert (scores.substitutions, scores.insertions, scores.deletions) == (2, 1, 1)
    assert (scores.string_error.share, scores.digit_error.share) == (4 / 5, 4 / 12)
    assert [*scores.confusions.items()] == [(("5", "9"), 2), (("0", ""), 1), (("", "8"), 1)]


@pytest.mark.parametrize(("count", "low", "high"), [(0, 0, 0.2775), (5, 0.2366, 0.7634)])
def test_wilsons_interval(count, low, high):
    rate = proportion(count, 10)
    assert (rate.low, rate.high) == pytest.approx((low, high), abs=1e-4)


def test_the_digit_interval_covers_the_truth_when_errors_come_in_bursts():
    random, covered = np.random.default_rng(0), 0
    for _ in range(400):
        errors = random.binomial(6, 0.5, 100) * (random.random(100) < 0.1)
        rate = clustered_rate(errors.tolist(), [6] * 100)
        covered += rate.low <= 0.05 <= rate.high
    assert 0.92 < covered / 400 < 0.99


@pytest.mark.parametrize("errors", [[0, 0], [1, 1], [5, 0], [3, 3]])
def test_the_interval_is_never_a_point(errors):
    rate = clustered_rate(errors, [1, 1])
    assert 0 <= rate.low <= rate.share <= rate.high > rate.low


def test_a_report_tells_refusals_from_wrong_answers(tmp_path):
    def refusal(guess):
        return Result("", "no-match", 0, alternatives=(Alternative(guess, 0.2),))

    cases = [
        ("12", Result("12", "match", 1)),
        ("12", Result("13", "match", 1)),
        ("12", refusal("12")),
        ("12", refusal("7")),
        ("", Result("8", "match", 1)),
        ("", refusal("8")),
        ("", Result("", "no-input", 0)),
    ]
    rows = [Utterance(FOUR.path), Utterance(tmp_path / "gone.wav", digits="1")]
    rows += [Utterance(FOUR.path, digits=digits) for digits, _ in cases]
    answers = (result for _, result in cases)
    report = evaluate(rows, lambda samples, rate: next(answers))
    rates = (report.wrong_accepts, report.false_refusals, report.false_accepts)
    assert [(rate.count, rate.total) for rate in rates] == [(1, 4), (1, 2), (1, 3)]
    assert (report.scores.string_error.count, report.scores.deletions) == (3, 4)
    assert (report.unlabelled, len(report.unreadable)) == (1, 1)

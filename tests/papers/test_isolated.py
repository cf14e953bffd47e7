import numpy as np
import pytest

import digitline
from digitline.cli.main import run
from digitline.errors import OptionError
from digitline.model.catalog import load_model
from digitline.model.templates import Templates
from digitline.model.variants import vary
from digitline.model.warping import WarpSettings
from digitline.papers.distances import Lp
from digitline.papers.isolated import WordMatcher, stretch_linearly
from tests.clips import FOUR, RATE, TEN

RAMP = np.arange(30, dtype=np.float32)[:, None]
JUNK = np.full((10, 1), 99, np.float32)


def cost(test, reference, **settings):
    templates = Templates.of([("one", reference)], RAMP[:0])
    return WordMatcher(templates, Lp(), WarpSettings(**settings)).score(test).normalised[0]


def padded(before, after):
    return np.concatenate([JUNK[:before], RAMP, JUNK[:after]])


@pytest.mark.parametrize(
    ("boundary", "in_test", "in_reference"),
    [(1, 0, 0), (2, 6, 3), (3, 10, 5), (4, 0, 3), (5, 0, 5)],
)
def test_each_boundary_method_forgives_so_many_frames(boundary, in_test, in_reference):
    assert cost(padded(in_test, in_test), RAMP, boundary=boundary) == 0
    assert cost(RAMP, padded(in_reference, in_reference), boundary=boundary) == 0
    assert cost(np.concatenate([JUNK[:1], padded(in_test, 0)]), RAMP, boundary=boundary) > 1
    assert cost(RAMP, padded(0, in_reference + 1), boundary=boundary) > 1


def test_a_square_end_forgives_both_words_and_a_line_only_one():
    test, reference = padded(2, 4), np.concatenate([-JUNK[:2], RAMP, -JUNK[:4]])
    assert cost(test, reference, open_begin=2, open_end=4) == 0
    assert cost(test, reference, open_begin=2, open_end=3) > 1
    assert cost(test, reference, open_begin=2, open_end=4, region="line") > 1
    assert cost(test, RAMP, open_begin=2, open_end=4, region="line") == 0


def test_normalising_the_lengths_lets_unlike_ones_match():
    slow = stretch_linearly(RAMP, 100)
    assert cost(slow, RAMP) == np.inf
    assert cost(slow, RAMP, length=20) == pytest.approx(0, abs=1e-4)


def test_a_narrower_window_follows_less_of_a_warp():
    bent = 29 * (RAMP / 29) ** 1.5
    linear, narrow, free = (cost(bent, RAMP, window=window) for window in (0, 2, None))
    assert linear == pytest.approx(abs(bent - RAMP).mean())
    assert linear > narrow > free


@pytest.fixture(scope="module")
def said_apart():
    """The clip's digits with a pause after each."""
    words = digitline.recognize(FOUR.path, model="filterbank").words
    cuts = [FOUR.samples[round(word.start * RATE) : round(word.end * RATE)] for word in words]
    return np.concatenate([np.pad(cut, RATE // 2) for cut in cuts])


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("lpc", ""),
        ("mel", ""),
        ("mel", "warping.pattern=symmetric warping.window=5"),
        ("mel", "warping.pattern=asymmetric warping.boundary=4"),
        ("filterbank", "warping.length=30"),
        ("filterbank", "distance=silverman-dixon warping.open_end=4"),
    ],
)
def test_words_said_apart_are_recognised(said_apart, model, settings):
    recognizer = digitline.Recognizer(vary(load_model(model), settings.split()))
    result = recognizer.recognize(said_apart, rate=RATE, decoder="isolated", min_confidence=0)
    assert result.digits == FOUR.digits


def test_the_command_line_reaches_the_settings(said_apart, tmp_path, capsys):
    path = tmp_path / "apart.raw"
    path.write_bytes(said_apart.tobytes())
    command = ["recognize", str(path), "--rate=8000", "--encoding=pcm_f32le", "--model=mel"]
    assert run([*command, "--decoder=isolated", "--set=warping.window=5"]) == 0
    assert FOUR.digits in capsys.readouterr().out
    assert run([*command, "--set=warping.boundary=6"]) == 1
    assert "boundary must be from 1 to 5" in capsys.readouterr().err


def test_a_connected_string_is_no_match_and_never_a_shorter_number():
    result = digitline.recognize(TEN.path, model="mel", decoder="isolated", min_confidence=0)
    assert (result.status, result.digits) == ("no-match", "")


def test_a_model_without_whole_words_is_refused():
    with pytest.raises(OptionError, match="isolated"):
        digitline.recognize(FOUR.path, model="sparse", decoder="isolated")

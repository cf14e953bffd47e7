import numpy as np
import pytest

from digitline import Recognizer
from digitline.errors import OptionError
from digitline.model.catalog import load_model
from digitline.model.file import model_bytes, parse_model
from digitline.model.variants import vary
from digitline.model.warping import WarpSettings
from digitline.papers.distances import Lp, SilvermanDixon
from digitline.papers.filterbank import FilterBank
from digitline.training.fitting import fit_front_end
from tests.clips import FOUR, RATE, SEVEN


def test_settings_take_the_types_of_their_fields():
    bank = load_model("filterbank")
    settings = "warping.window=5 warping.pattern=symmetric search.beam=inf decoder=isolated"
    varied = vary(bank, [*settings.split(), "distance.time-weighting = True", "distance.power=.5"])
    assert varied.warping == WarpSettings("symmetric", window=5)
    assert varied.distance == Lp(0.5, bank.distance.level_weight, time_weighting=True)
    assert (varied.search.beam, varied.decoder) == (np.inf, "isolated")
    assert varied.templates is bank.templates
    assert vary(varied, ["warping.window=none"]).warping.window is None
    assert vary(bank, []) is bank


def test_a_kind_starts_from_its_defaults_whatever_the_order():
    varied = vary(load_model("filterbank"), ["distance.level_range=40", "distance=silverman-dixon"])
    assert varied.distance == SilvermanDixon(40)


def test_costs_follow_the_size_of_the_distance_unless_they_are_given():
    mel = load_model("mel")
    varied = vary(mel, ["distance=lp", "search.skip_cost=0.25"])
    assert varied.search.word_cost < mel.search.word_cost / 10
    assert varied.calibration.temperature < mel.calibration.temperature / 10
    assert varied.search.skip_cost == 0.25
    assert Recognizer(varied).recognize(SEVEN.path, min_confidence=0).digits == SEVEN.digits


def test_settings_of_the_detector_need_no_training():
    assert vary(load_model("mel"), ["front_end.endpoints.low=6"]).front_end.endpoints.low == 6


def test_retraining_blanks_what_was_trained_on_other_frames():
    mel = load_model("mel")
    varied = vary(mel, ["front_end=filterbank", "distance=lp"], retraining=True)
    assert varied.front_end == FilterBank()
    assert varied.templates.vocabulary == mel.templates.vocabulary
    assert not varied.templates.vectors.any()


def test_principal_components_are_stored_and_dropped_when_the_frames_change():
    wanted = vary(load_model("filterbank"), ["front_end.components=4"], retraining=True)
    fitted = fit_front_end(wanted, [(FOUR.samples, RATE)])
    assert np.shape(fitted.front_end.axes) == (4, 13)
    assert parse_model(model_bytes(fitted)).front_end == fitted.front_end
    assert vary(fitted, ["front_end.look_ahead=1"]).front_end.axes == fitted.front_end.axes
    assert vary(fitted, ["front_end.components=6"], retraining=True).front_end.axes == ()


@pytest.mark.parametrize(
    ("model", "settings", "cause"),
    [
        ("mel", "warping.window", "looks like"),
        ("mel", "warping..window=1", "looks like"),
        ("mel", "warping.widow=1", "choose from pattern, window"),
        ("mel", "templates.words=one", "no setting"),
        ("mel", "warping.__class__=1", "no setting"),
        ("mel", "warping=1", "group of settings"),
        ("mel", "warping.window.low=1", "no settings of its own"),
        ("mel", "warping.window=1.5", "a whole number, or none"),
        ("mel", "warping.window=-1", "from 0"),
        ("mel", "search.word_cost=nan", "a number"),
        ("mel", "warping.pattern=zigzag", "one of itakura"),
        ("mel", "warping.boundary=2 warping.open_end=4", "choose one"),
        ("mel", "distance=cosine", "one of itakura"),
        ("mel", "distance.power=2", "distance has none"),
        ("mel", "distance=itakura", "LPC|lpc"),
        ("mel", "distance=silverman-dixon", "needs a filterbank"),
        ("mel", "distance=lp distance.time_weighting=true", "needs a filterbank"),
        ("lpc", "distance=euclidean", "levels in dB"),
        ("filterbank", "front_end.bits=4", "digitline train"),
        ("filterbank", "front_end=mel", "digitline train"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(model, settings, cause):
    with pytest.raises(OptionError, match=cause):
        vary(load_model(model), settings.split())


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("front_end.components=14", "from 1 to 13"),
        ("front_end.components=4 distance.frequency_weighting=true", "no principal components"),
        ("front_end.normalisation=peak distance=silverman-dixon", "normalisation=average"),
        ("front_end.keep_level=false", "keep_level=true"),
        ("front_end.bank=uniform front_end.quality=8", "critical bands"),
        ("front_end=learned", "lacks"),
    ],
)
def test_training_cannot_rescue_these(settings, cause):
    with pytest.raises(OptionError, match=cause):
        vary(load_model("filterbank"), settings.split(), retraining=True)

"""What an application receives through each framework's own session or pipeline."""

import sys
from importlib import import_module

import pytest

import digitline
from tests.agents.lines import run, silence
from tests.clips import FOUR, RATE, TEN

FRAMEWORKS = ("livekit", "pipecat")


@pytest.fixture(params=FRAMEWORKS)
def first_turn(request):
    pytest.importorskip(request.param, reason=f"needs the {request.param} extra")
    driver = import_module(f"benchmarks.voice_agents.on_{request.param}")
    return lambda *steps, **options: run(driver.first_turn(steps, RATE, live=False, **options))


def test_a_pause_does_not_end_the_turn(first_turn):
    # Where the speaker breathes: digital silence inside running speech is a dropout.
    before, after = digitline.recognize(TEN.path).words[4:6]
    cut = 2 * round((before.end + after.start) / 2 * RATE)
    steps = TEN.pcm[:cut], silence(0.6), TEN.pcm[cut:], silence(2)
    assert first_turn(*steps, length=10) == TEN.digits


def test_keys(first_turn):
    assert first_turn(silence(0.5), *"042#", silence(1)) == "042"


def test_a_refusal_is_a_turn_with_its_reason(first_turn):
    heard = first_turn(FOUR.pcm, silence(3), length=10)
    assert heard == "[no-match: wrong length or format]"


def test_so_is_silence(first_turn):
    assert first_turn(silence(2), no_input_timeout=1) == "[no-input: no speech]"


@pytest.mark.parametrize("name", FRAMEWORKS)
def test_without_the_extra(name, monkeypatch):
    for loaded in [each for each in sys.modules if each.startswith((name, f"digitline.{name}"))]:
        monkeypatch.delitem(sys.modules, loaded)
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ModuleNotFoundError, match=rf'pip install "\.\[{name}\]"'):
        import_module(f"digitline.{name}")

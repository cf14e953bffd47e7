import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from digitline._native.keypad import Detector
from digitline.audio.files import read_audio
from digitline.audio.g711 import mulaw_decode, mulaw_encode
from digitline.audio.keypad import Keypad, NearMiss
from digitline.evaluation.channel import phone_line
from tests.clips import CLIPS
from tests.tones import COLUMNS, KEYS, ROWS, dial, silence, tone

RATES = st.sampled_from([4000, 6667, 8000, 11025, 15999, 16000, 22050, 44100, 48000, 96000])
PHASES = st.tuples(st.floats(0, 6.3), st.floats(0, 6.3))
LEADS = st.floats(0, 0.02)  # so that tones fall anywhere among the detector's blocks
DRIFT = st.sampled_from([-0.015, 0, 0.015])


def keys_in(*pieces, rate=8000):
    samples = np.concatenate([*pieces, silence(0.05, rate)]).astype(np.float32)
    return "".join(edge.key for edge in Keypad(rate).push(samples) if edge.down)


def reference_keys(samples, rate):
    """Cuts clean audio at its silences, and names the two peaks of each piece's spectrum."""
    sounding = np.flatnonzero(samples)
    keys = ""
    for piece in np.split(sounding, np.flatnonzero(np.diff(sounding) > 0.02 * rate) + 1):
        spectrum = np.abs(np.fft.rfft(samples[piece[0] : piece[-1]], rate))
        low, high = spectrum[:1075].argmax(), 1075 + spectrum[1075:].argmax()
        row, column = np.abs(np.subtract(ROWS, low)), np.abs(np.subtract(COLUMNS, high))
        keys += KEYS[4 * row.argmin() + column.argmin()]
    return keys


@settings(max_examples=60)
@given(
    RATES, LEADS, PHASES, st.tuples(DRIFT, DRIFT), st.sampled_from([-4, 0, 8]), st.floats(-25, -8)
)
def test_the_shortest_keys_pass_at_every_corner_of_q24(rate, lead, phases, drifts, twist, level):
    levels = (level + max(twist, 0), level + max(-twist, 0))
    audio = dial(KEYS + "DD", 0.04, 0.04, rate, levels=levels, drifts=drifts, phases=phases)
    assert keys_in(silence(lead, rate), audio, rate=rate) == reference_keys(audio, rate)
    assert reference_keys(audio, rate) == KEYS + "DD"


@given(
    RATES,
    LEADS,
    PHASES,
    st.sampled_from([0.035, -0.035]),
    st.sampled_from([(0, 1), (1, 0), (1, 1)]),
)
def test_tones_well_off_frequency_are_refused(rate, lead, phases, drift, which):
    audio = dial(KEYS, rate=rate, drifts=np.multiply(drift, which), phases=phases)
    assert keys_in(silence(lead, rate), audio, rate=rate) == ""


@given(RATES, LEADS, PHASES)
def test_blips_are_refused(rate, lead, phases):
    assert (
        keys_in(silence(lead, rate), dial(KEYS, 0.023, 0.054, rate, phases=phases), rate=rate) == ""
    )


@pytest.mark.parametrize("levels", [(-55, -55), (-10, -200), (-200, -10), (-5, -20), (-20, -10)])
def test_faint_lone_and_lopsided_tones_are_refused(levels):
    assert keys_in(dial(KEYS, levels=levels)) == ""


@given(st.sampled_from(KEYS), LEADS, st.floats(0.04, 0.3))
def test_a_dropout_does_not_double_a_key(key, lead, moment):
    audio = tone(key, 0.4)
    audio[round(moment * 8000) :][:80] = 0
    assert keys_in(silence(lead), audio) == key


@given(st.integers(0, 1000))
def test_keys_survive_noise_an_offset_and_mulaw(seed):
    audio = dial(KEYS, 0.05, 0.05)
    noise = np.random.default_rng(seed).normal(0, tone("1").std() / 10 ** (15 / 20), len(audio))
    assert keys_in(mulaw_decode(mulaw_encode(np.float32(audio + noise + 0.1)))) == KEYS


def test_a_held_key_that_fades_counts_once():
    assert keys_in(tone("5", 3) * np.geomspace(1, 0.05, 24000)) == "5"


@given(RATES, st.lists(st.integers(0, 700), min_size=1, max_size=6))
def test_edges_do_not_depend_on_chunks(rate, sizes):
    audio = np.concatenate([silence(0.1, rate), dial("77#", rate=rate)])
    keypad, edges, start = Keypad(rate), [], 0
    for size in itertools.cycle([*sizes, 97]):
        edges += keypad.push(audio[start : start + size])
        if (start := start + size) >= len(audio):
            break
    assert edges == Keypad(rate).push(audio)
    times = [edge.position / rate for edge in edges]
    assert times == pytest.approx(0.1 + 0.08 * np.arange(6), abs=0.011)


@pytest.mark.parametrize(
    "hertz", [(350, 440), (440, 480), (480, 620), (1100,), (2100,), (700, 1100, 1300)]
)
def test_other_line_signals_are_not_keys(hertz):
    assert keys_in(sum(0.1 * np.sin(2 * np.pi * f * np.arange(8000) / 8000) for f in hertz)) == ""


def test_speech_is_not_keys():
    assert keys_in(*(clip.samples for clip in CLIPS)) == ""


# The recordings that come nearest to a key; benchmarks/talk_off.py tries them all.
NEAR_MISSES = [
    "audio/librispeech/1580-141083-0042",
    "audio/librispeech/19-198-0026",
    "audio/librispeech/19-198-0031",
    "audio/librispeech/19-227-0000",
    "audio/speech-commands/go_0ab3b47d_nohash_0",
    "audio/speechocean/000240352",
    "audio/speechocean/001040022",
    "audio/speechocean/030020126",
    "audio/speechocean/096150018",
    "audio/speechocean/096160003",
    "noise/dev/esc10-rooster-4-164859-A",
    "noise/train/esc10-rooster-1-34119-A",
    "noise/train/esc10-rooster-3-137152-A",
]


@pytest.mark.parametrize("name", NEAR_MISSES)
def test_vowels_and_cries_with_two_strong_harmonics_are_not_keys(corpus, name):
    recorded = read_audio(corpus / f"{name}.opus")
    for samples, rate in (recorded, phone_line(*recorded)):
        for shift in range(0, rate // 100, rate // 1000):
            assert keys_in(samples[shift:], rate=rate) == ""


def test_keys_are_heard_over_quieter_speech_and_with_no_gap():
    speech = CLIPS[-1].samples[4000:]
    audio = dial(KEYS, 0.1, 0.1)
    assert keys_in(audio + 0.02 / speech.std() * speech[: len(audio)]) == KEYS
    assert keys_in(dial("159D", 0.1, 0)) == "159D"


def test_the_detector_recovers_from_numbers_that_are_not_finite():
    assert keys_in(np.full(800, np.nan), np.full(800, np.inf), dial("3")) == "3"


@pytest.mark.parametrize("rate", [-1, 0, 3999, 2_000_000])
def test_impossible_rates_are_refused(rate):
    with pytest.raises(ValueError, match="rate"):
        Detector(rate)


def near_misses_in(samples, rate=8000):
    keypad = Keypad(rate)
    found = keypad.scan(samples.astype(np.float32)) + keypad.finish()
    return "".join(miss.key for miss in found if isinstance(miss, NearMiss))


@given(RATES, LEADS, PHASES, st.tuples(DRIFT, DRIFT), st.sampled_from([0.04, 0.3]))
def test_a_good_key_is_no_near_miss(rate, lead, phases, drifts, seconds):
    audio = dial(KEYS, seconds, 0.04, rate, drifts=drifts, phases=phases)
    assert near_misses_in(np.append(silence(lead, rate), audio), rate) == ""


@given(RATES, LEADS, PHASES)
def test_a_spoilt_key_is_a_near_miss_even_at_the_end_of_the_audio(rate, lead, phases):
    audio = dial(KEYS, 0.08, 0.06, rate, levels=(-18, -10), phases=phases)[: -round(0.06 * rate)]
    audio = np.append(silence(lead, rate), audio)
    assert (keys_in(audio, rate=rate), near_misses_in(audio, rate)) == ("", KEYS)


def test_beeps_and_speech_are_no_near_misses():
    time = np.arange(2000) / 8000
    for hertz in range(400, 2000, 50):
        assert near_misses_in(0.2 * np.sin(2 * np.pi * hertz * time)) == ""
    assert near_misses_in(np.concatenate([clip.samples for clip in CLIPS])) == ""

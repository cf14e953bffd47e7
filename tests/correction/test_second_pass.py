"""The second pass with the shipped model, and what happens without its encoder."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from digitline import Final, ModelError, OptionError, Recognizer
from digitline.correction import second_pass
from digitline.features import encoder
from digitline.model.catalog import load_named
from digitline.spotting import spot
from tests.clips import FOUR, RATE, SEVEN, TEN
from tests.conftest import needs_encoder
from tests.tones import silence


def finals(recognizer, audio, size=1000, **options):
    stream = recognizer.stream(**options)
    events = [e for at in range(0, len(audio), size) for e in stream.feed(audio[at : at + size])]
    return [event for event in events + stream.finish() if isinstance(event, Final)]


@pytest.fixture
def encoded(monkeypatch):
    """The seconds of audio in each call of the encoder."""
    seconds, encode = [], encoder.Encoder.encode

    def counting(self, samples):
        seconds.append(len(samples) / encoder.RATE)
        return encode(self, samples)

    monkeypatch.setattr(encoder.Encoder, "encode", counting)
    return seconds


@pytest.fixture(scope="module")
def deaf_to_five():
    """A model whose first pass can never list a string with a five in it."""
    model = load_named("default")
    costs = model.search.word_costs | dict.fromkeys(("five", "fives", "fifteen", "fifty"), 1e6)
    return replace(model, search=replace(model.search, word_costs=costs))


@needs_encoder
class TestWithTheEncoder:
    def test_it_finds_a_string_that_the_first_pass_never_listed(self, deaf_to_five):
        recognizer = Recognizer(deaf_to_five)
        assert "5" not in recognizer.recognize(FOUR.path, correction="none").digits
        assert recognizer.recognize(FOUR.path).digits == FOUR.digits
        assert [hit.digits for hit in spot(FOUR.path, model=deaf_to_five)] == [FOUR.digits]

    def test_its_count_decides_that_a_string_is_complete(self, deaf_to_five):
        audio = np.concatenate([SEVEN.samples, silence(3)])
        [final] = finals(Recognizer(deaf_to_five), audio, length=7)
        assert final.digits == SEVEN.digits
        assert final.time - final.result.words[-1].end == pytest.approx(0.72, abs=0.1)

    def test_a_string_in_groups_is_encoded_whole_and_once(self, encoded):
        audio = np.concatenate([SEVEN.samples, FOUR.samples[RATE // 3 :], silence(3)])
        assert [final.digits for final in finals(Recognizer(), audio)] == ["05284117596"]
        assert len(encoded) == 1

    def test_a_short_pause_near_the_full_length_costs_no_run(self, encoded):
        words = Recognizer().recognize(TEN.path, correction="none").words
        cut = round(words[7].end * RATE)
        audio = np.concatenate([TEN.samples[:cut], silence(0.25), TEN.samples[cut:], silence(3)])
        assert [final.digits for final in finals(Recognizer(), audio, length=10)] == [TEN.digits]
        assert len(encoded) == 1

    def test_silence_and_the_first_pass_alone_encode_nothing(self, encoded):
        assert finals(Recognizer(), silence(5))[0].result.status == "no-input"
        assert not Recognizer().stream(correction="none").uses_encoder
        assert finals(Recognizer(), FOUR.samples, correction="none")[0].digits == FOUR.digits
        assert encoded == []

    def test_a_pause_is_not_encoded_and_the_words_keep_their_times(self, encoded):
        alone = Recognizer().recognize(FOUR.samples, rate=RATE).words
        audio = np.concatenate([FOUR.samples, silence(2), FOUR.samples])
        words = Recognizer().recognize(audio, rate=RATE).words
        assert encoded[1] < len(audio) / RATE - 2
        later = [word.start - len(FOUR.samples) / RATE - 2 for word in words[4:]]
        assert later == pytest.approx([word.start for word in alone], abs=0.06)

    def test_long_speech_goes_through_in_windows_whatever_the_chunks(self, encoded):
        audio = np.concatenate([TEN.samples] * 4 + [silence(5), FOUR.samples])
        result = Recognizer().recognize(audio, rate=RATE)
        assert (result.digits, result.status) == (TEN.digits * 4 + FOUR.digits, "match")
        assert len(encoded) == 3
        assert max(encoded) <= second_pass.WINDOW + 4
        blocks = np.array_split(audio, 171)
        assert Recognizer().recognize_blocks(RATE, blocks) == result

    def test_a_long_pause_in_a_recording_is_not_kept(self):
        def blocks():
            yield FOUR.samples
            for _ in range(300):
                yield silence(2)
            sizes.append(tracemalloc.get_traced_memory()[0])

        sizes, recognizer = [], Recognizer()
        recognizer.recognize(FOUR.path)
        tracemalloc.start()
        try:
            assert recognizer.recognize_blocks(RATE, blocks()).digits == FOUR.digits
        finally:
            tracemalloc.stop()
        assert sizes[0] < 2e6  # the pause is 19 MB of samples


def test_without_the_encoder_the_first_pass_answers_and_says_so_once(no_encoder, caplog):
    assert Recognizer().recognize(FOUR.path, correction="none").digits == FOUR.digits
    assert not caplog.records
    assert [Recognizer().recognize(FOUR.path).digits for _ in range(2)] == [FOUR.digits] * 2
    assert ['".[accurate]"' in record.getMessage() for record in caplog.records] == [True]
    with pytest.raises(ModelError, match="needs the accurate extra"):
        Recognizer().recognize(FOUR.path, correction="encoder")


def test_a_model_with_no_head_says_that_it_has_none():
    with pytest.raises(OptionError, match="needs a model with a second pass"):
        Recognizer("lpc").recognize(FOUR.path, correction="encoder")


def test_a_tone_lies_in_whispers_band_for_its_pitch_and_at_its_level():
    """1 kHz is 15 on Slaney's scale, where the 80 bands are 45.25 / 81 apart."""
    bands = encoder.log_mel(0.5 * np.sin(np.arange(RATE, dtype=np.float32) * (math.pi / 4)))[:, 50]
    assert bands.argmax() == round(15 / (45.25 / 81)) - 1
    assert bands.max() - bands.min() == pytest.approx(2, abs=0.01)  # the range is cut at 80 dB
    assert bands.max() == pytest.approx((math.log10(50**2 * 0.025) + 4) / 4, abs=0.02)

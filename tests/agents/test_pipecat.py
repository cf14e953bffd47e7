import pytest

pytest.importorskip("pipecat", reason="needs the pipecat extra")

from pipecat.audio.dtmf.types import KeypadEntry
from pipecat.frames import frames
from pipecat.services.settings import STTSettings
from pipecat.tests.utils import run_test

from digitline.pipecat import DigitlineSTTService
from tests.agents.lines import run, silence
from tests.clips import FOUR, RATE, SEVEN


def audio(pcm, rate=RATE):
    return frames.InputAudioRawFrame(pcm, rate, 1)


def key(name):
    return frames.InputDTMFFrame(KeypadEntry(name))


def settings(**options):
    return frames.STTUpdateSettingsFrame(delta=STTSettings(extra=options))


def send(service, *sent):
    """The frames that leave the pipeline downstream, and those that leave it upstream."""
    return run(run_test(service, frames_to_send=sent, start_timeout=60))


def only(kind, received):
    return [frame for frame in received if isinstance(frame, kind)]


def test_the_end_of_the_pipeline_flushes_the_string():
    service, results = DigitlineSTTService(), []
    service.add_event_handler("on_result", lambda _, result: results.append(result))
    down, _ = send(service, audio(SEVEN.pcm))
    (final,) = only(frames.TranscriptionFrame, down)
    assert (final.text, final.finalized, [final.result]) == (SEVEN.digits, True, results)
    assert only(frames.InterimTranscriptionFrame, down)[0].text[0] == SEVEN.digits[0]
    assert len(only(frames.InputAudioRawFrame, down)) == 1


def test_a_settings_frame_changes_the_options_and_a_bad_one_is_an_error():
    service = DigitlineSTTService(length=7)
    _, up = send(service, settings(length=4), settings(length=-1))
    (error,) = only(frames.ErrorFrame, up)
    assert "length must be" in error.error
    assert service._prompt.options == {"length": 4}


def test_muting_drops_half_a_number_and_later_keys():
    down, _ = send(DigitlineSTTService(), key("1"), frames.STTMuteFrame(True), key("2"))
    assert not only(frames.TranscriptionFrame, down)
    assert len(only(frames.InputDTMFFrame, down)) == 2


def test_audio_that_cannot_be_heard_is_an_error():
    _, up = send(DigitlineSTTService(), audio(silence(1), rate=100), audio(FOUR.pcm))
    assert "rate" in only(frames.ErrorFrame, up)[0].error


@pytest.mark.parametrize("recommend", [True, False])
def test_turn_strategies_are_recommended_unless_declined(recommend):
    down, _ = send(DigitlineSTTService(recommend_turns=recommend))
    (metadata,) = only(frames.STTMetadataFrame, down)
    assert (metadata.user_turn_strategies is not None) == recommend

import json
import tracemalloc

import numpy as np
import pytest

from digitline import Alternative, LimitError, OptionError, Result, recognize
from digitline.audio.files import open_audio
from digitline.audio.parties import hear_parties
from digitline.cli.main import run
from digitline.options import Options
from digitline.recognizer import CHANNELS_DIFFER, hear_channels
from tests.audio.formats import ffmpeg, libsndfile, stereo
from tests.clips import FOUR, RATE, SEVEN


def call(left, right, gap=0):
    """The right channel's party speaks after the left's."""
    start = len(left) + gap
    return stereo(np.pad(left, (0, gap + len(right))), np.pad(right, (start, 0)))


def with_echo(frames, lag):
    frames = np.pad(frames, ((0, lag), (0, 0)))
    return frames + 0.05 * np.roll(frames[:, ::-1], lag, axis=0)


def hiss(seed):
    return np.random.default_rng(seed).normal(0, 3e-3, len(FOUR.samples))


def count_hearings(source, **arguments):
    started = []
    with open_audio(source, rate=RATE, **arguments) as audio:
        hear_parties(audio, None, lambda blocks: started.append(sum(1 for _ in blocks)))
    return len(started)


TWO_NUMBERS = call(FOUR.samples, SEVEN.samples)
READ_BACK = call(FOUR.samples, FOUR.samples)
BOTH = stereo(SEVEN.samples, SEVEN.samples)


@pytest.mark.parametrize(
    "audio",
    [
        TWO_NUMBERS,
        TWO_NUMBERS.T,
        libsndfile(TWO_NUMBERS, "WAV", "ULAW"),
        libsndfile(TWO_NUMBERS, "OGG", "VORBIS", 44100),
        stereo(np.pad(FOUR.samples, (0, len(SEVEN.samples) - len(FOUR.samples))), SEVEN.samples),
        with_echo(TWO_NUMBERS, 0),
        with_echo(TWO_NUMBERS, 1500),
    ],
    ids=["array", "by channel", "wav", "ogg", "at once", "crosstalk", "echo"],
)
def test_two_numbers_are_refused_unless_a_channel_is_chosen(audio):
    result = recognize(audio, rate=RATE)
    assert (result.status, result.reason) == ("no-match", CHANNELS_DIFFER)
    assert {guess.digits for guess in result.alternatives} == {FOUR.digits, SEVEN.digits}
    heard = [recognize(audio, rate=RATE, channel=channel).digits for channel in (0, 1)]
    assert heard == [FOUR.digits, SEVEN.digits]


@pytest.mark.parametrize(
    "audio",
    [READ_BACK, with_echo(READ_BACK, 900), call(hiss(0), FOUR.samples)],
    ids=["read back", "with echo", "one party"],
)
def test_one_number_is_given_once(audio):
    assert recognize(audio, rate=RATE).digits == FOUR.digits


@pytest.mark.parametrize(
    "audio",
    [
        stereo(FOUR.samples, -0.2 * FOUR.samples),
        stereo(FOUR.samples, 0),
        stereo(FOUR.samples + hiss(0), np.roll(FOUR.samples, 20) + hiss(1)),
        ffmpeg(FOUR.samples, "mp3", "libmp3lame", 44100, layout="stereo"),
        np.zeros((100, 2)),
    ],
    ids=["panned", "one side", "two microphones", "mp3", "a moment of silence"],
)
def test_ordinary_stereo_is_heard_once(audio):
    assert count_hearings(audio) == 1


def test_parties_are_found_after_a_long_announcement_on_both_channels():
    assert count_hearings(np.concatenate([*[BOTH] * 20, READ_BACK])) == 2


@pytest.mark.parametrize(
    ("guesses", "options", "digits"),
    [
        ([("7591", 0.05)], {}, ""),
        ([("759", 0.4)], {}, ""),
        ([("7591", 0.4), ("7596", 0.3)], {}, "7596"),
        ([("2", 0.4)], {}, "7596"),
        ([("0528411", 0.9)], {"length": 4}, "7596"),
    ],
)
def test_a_doubtful_number_on_the_other_channel_counts_but_talk_does_not(guesses, options, digits):
    doubtful = Result("", "no-match", 0.0, (), tuple(Alternative(*guess) for guess in guesses))
    results = [doubtful, Result("7596", "match", 0.99)]
    with open_audio(READ_BACK, rate=RATE) as audio:
        result = hear_channels(audio, Options(**options), lambda b: list(b) and results.pop())
    assert result.digits == digits


def test_a_long_call_is_not_held_in_memory():
    data = libsndfile(np.tile(READ_BACK, (60, 1)))  # 18 MB as samples
    tracemalloc.start()
    assert count_hearings(data) == 2
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 << 20


def test_many_parties_share_the_limit_on_length():
    frames = np.kron(np.eye(3, dtype=np.float32), FOUR.samples[:, None])
    with pytest.raises(LimitError, match="3 different channels"):
        count_hearings(frames, max_seconds=len(frames) / RATE)


def test_a_channel_that_is_not_there():
    with pytest.raises(OptionError, match="only channel 0"):
        recognize(FOUR.path, channel=1)
    with pytest.raises(OptionError, match="channels 0 to 1"):
        recognize(BOTH, rate=RATE, channel=2)


def test_the_command_line_goes_on_past_a_file_without_the_channel(tmp_path, capsys):
    (tmp_path / "call.wav").write_bytes(libsndfile(TWO_NUMBERS))
    assert run(["recognize", "--channel", "1", str(FOUR.path), str(tmp_path / "call.wav")]) == 1
    assert capsys.readouterr().out == f"\n{SEVEN.digits}\n"


def test_evaluate_takes_the_channel_from_the_row_or_the_flag(tmp_path, capsys):
    (tmp_path / "a.wav").write_bytes(libsndfile(TWO_NUMBERS))
    rows = f"file,digits,channel\na.wav,{FOUR.digits},0\na.wav,{SEVEN.digits},\n"
    (tmp_path / "calls.csv").write_text(rows)
    for flags, mistakes in (([], ["no-match"]), (["--channel", "1"], [])):
        assert run(["evaluate", str(tmp_path / "calls.csv"), "--json", *flags]) == 0
        report = json.loads(capsys.readouterr().out)
        assert [mistake["status"] for mistake in report["mistakes"]] == mistakes

import numpy as np
import pytest

from digitline import AudioError, recognize
from digitline.audio.files import open_audio, read_audio
from digitline.audio.folders import recordings_in
from digitline.evaluation.manifest import Utterance
from tests.audio.formats import WRITERS, ffmpeg, libsndfile
from tests.clips import FOUR, RATE

SAMPLES = FOUR.samples
FILES = {
    "a.sln": lambda: FOUR.pcm,
    "a.SLN16": lambda: libsndfile(SAMPLES, "RAW", "PCM_16", 16000),
    "a.sln44": lambda: libsndfile(SAMPLES, "RAW", "PCM_16", 44100),
    "a.ulaw": lambda: libsndfile(SAMPLES, "RAW", "ULAW"),
    "a.alaw": lambda: libsndfile(SAMPLES, "RAW", "ALAW"),
    "a.vox": lambda: libsndfile(SAMPLES, "RAW", "VOX_ADPCM"),
    "a.gsm": lambda: libsndfile(SAMPLES, "RAW", "GSM610"),
    "a.g722": lambda: ffmpeg(SAMPLES, "g722", "g722", 16000),
    "a.g726-32": lambda: ffmpeg(SAMPLES, "g726le", "g726le", RATE, bit_rate=32000),
    "a.mp3": lambda: WRITERS["mp3-bare"](SAMPLES),
    "really-a-wav.vox": FOUR.path.read_bytes,
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_read_by_its_name_whatever_is_said_of_its_neighbours(tmp_path, name):
    path = tmp_path / name
    path.write_bytes(FILES[name]())
    assert recordings_in(tmp_path) == [path]
    assert recognize(path, min_confidence=0).digits == FOUR.digits
    samples, rate = Utterance(path).read()
    assert len(samples) / rate == pytest.approx(len(SAMPLES) / RATE, abs=0.15)
    np.testing.assert_array_equal(read_audio(path, rate=11025, encoding="pcm_s16le")[0], samples)
    with path.open("rb") as file, open_audio(path.read_bytes(), name=name) as upload:
        assert read_audio(file)[1] == upload.rate == rate


@pytest.mark.parametrize("packing", ["g726", "g726le"])
@pytest.mark.parametrize("bit_rate", [16000, 24000, 32000, 40000])
def test_g726_is_read_at_any_bit_rate_in_either_packing(packing, bit_rate):
    data = ffmpeg(SAMPLES, packing, packing, RATE, bit_rate=bit_rate)
    with open_audio(data, name="a.g726") as audio:
        samples = np.concatenate(list(audio))[: len(SAMPLES)]
    assert np.corrcoef(samples, SAMPLES)[0, 1] > 0.95


@pytest.mark.parametrize(
    ("name", "given"),
    [("a.vox", {"rate": 6000}), ("a.ul", {"rate": 16000, "encoding": "mulaw"})],
)
def test_a_name_that_leaves_the_rate_open_takes_the_users(name, given):
    with open_audio(FOUR.pcm, name=name, **given) as audio:
        assert audio.rate == given["rate"]


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.sln", b"\xef\xbb\xbf\r\nMicrosoft Visual Studio Solution File", "holds text"),
        ("a.ulaw", b"<html><h1>404 Not Found</h1></html>", "holds text"),
        ("a.g729", bytes(range(200)), "G.729 is not supported"),
        ("a.raw", bytes(range(200)), "both rate and encoding"),
        ("a.sln", b"\1", "no samples"),
    ],
)
def test_a_name_does_not_make_audio(name, data, cause):
    with pytest.raises(AudioError, match=cause), open_audio(data, name=name):
        pass

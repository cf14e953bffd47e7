import numpy as np
import pytest
import soundfile

from digitline import Recognizer
from digitline.cli.main import run
from digitline.model.catalog import load_model
from tests.clips import CLIPS, RATE, TEN
from tests.takes import in_a_room, sayings, write_manifest


def heard(model):
    return [Recognizer(model).recognize(clip.path, min_confidence=0).digits for clip in CLIPS]


@pytest.mark.parametrize(
    "flags",
    [[], ["--rounds", "1"], ["--like", "mel"], ["--set", "front_end.rate=10000"]],
    ids=lambda flags: " ".join(flags),
)
def test_trains_on_strings_with_no_alignments(tmp_path, capsys, flags):
    assert run(["train", write_manifest(tmp_path), "-o", "ours", "--as-recorded", *flags]) == 0
    assert heard("ours") == [clip.digits for clip in CLIPS]
    assert "three" not in load_model("ours").templates.vocabulary
    assert "no recording has" in capsys.readouterr().err


def test_noise_teaches_the_model_to_pass_over_it(tmp_path):
    soundfile.write(tmp_path / "noise.wav", np.random.default_rng(0).normal(0, 0.1, RATE), RATE)
    flags = ["--noise", str(tmp_path / "noise.wav"), "--set", "front_end.order=10", "--rounds", "1"]
    assert run(["train", write_manifest(tmp_path), "-o", "ours", *flags]) == 0
    hiss = np.random.default_rng(1).normal(0, 0.1, RATE // 2)
    assert Recognizer("ours").recognize(in_a_room(hiss), rate=RATE, min_confidence=0).digits == ""
    assert heard("ours") == [clip.digits for clip in CLIPS]


def test_a_long_recording_needs_to_be_listed_in_parts(tmp_path, capsys):
    soundfile.write(tmp_path / "call.wav", np.zeros(61 * RATE), RATE)
    manifest = write_manifest(tmp_path, [{"audio_filepath": "call.wav", "text": "one"}])
    assert run(["train", manifest, "-o", "ours"]) == 1
    assert "offset and duration" in capsys.readouterr().err


def test_the_same_seed_gives_the_same_file(tmp_path):
    files = []
    for number, seed in enumerate("112"):
        path = tmp_path / f"{number}.safetensors"
        assert run(["train", write_manifest(tmp_path), "-o", str(path), "--seed", seed]) == 0
        files.append(path.read_bytes())
    assert files[0] == files[1] != files[2]


def test_learns_words_that_no_model_knows(tmp_path):
    sounds = {"sept": sayings("seven")[0], "quatre": sayings("four")[0], "neuf": sayings("nine")[0]}

    def said(text):
        return np.pad(np.concatenate([sounds[word] for word in text.split()]), RATE // 4)

    rows = []
    for text in (
        "sept quatre",
        "neuf sept neuf",
        "quatre neuf",
        "quatre quatre sept",
        "neuf quatre",
    ):
        soundfile.write(tmp_path / f"{text}.wav", in_a_room(said(text)), RATE)
        rows.append({"audio_filepath": f"{text}.wav", "text": text})
    flags = ["-o", "french", "--words", "sept=7,quatre=4,neuf=9", "--as-recorded"]
    assert run(["train", write_manifest(tmp_path, rows), *flags]) == 0
    result = Recognizer("french").recognize(in_a_room(said("sept neuf quatre sept")), rate=RATE)
    assert result.digits == "7947"


def test_calibration_is_fitted_on_held_out_speakers(tmp_path):
    rows = [{"audio_filepath": str(TEN.path), "digits": TEN.digits, "speaker": s} for s in "abc"]
    assert run(["train", write_manifest(tmp_path, rows), "-o", "ours", "--calibrate"]) == 0
    ours, shipped = load_model("ours").calibration, load_model("lpc").calibration
    assert ours.bias != shipped.bias
    assert ours.min_confidence == shipped.min_confidence


@pytest.mark.parametrize(
    ("row", "flags", "cause"),
    [
        ({"text": "hello"}, [], "none of the words"),
        ({"text": "one", "audio_filepath": "gone.wav"}, [], "gone.wav"),
        ({"text": "one"}, ["--steps", "5"], "--steps needs --like default"),
        ({"text": "one"}, ["--calibrate"], "3 or more speakers"),
        ({"text": "one"}, ["--like", "nobody"], "no model 'nobody'"),
        ({"text": "one", "corpus": "calls"}, ["--limit", "cals=5"], "corpora are calls"),
        ({"text": "one"}, ["--words", "uno=x"], "0 to 9"),
    ],
)
def test_a_failure_names_its_cause_and_saves_nothing(tmp_path, capsys, row, flags, cause):
    manifest = write_manifest(tmp_path, [{"audio_filepath": str(TEN.path), **row}])
    assert run(["train", manifest, "-o", str(tmp_path / "out.safetensors"), *flags]) == 1
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out.safetensors").exists()

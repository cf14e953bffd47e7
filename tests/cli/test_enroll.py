import errno
import os
import subprocess
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

from digitline import ModelError, Recognizer
from digitline.cli import takes as prompts
from digitline.cli.main import run
from digitline.evaluation.manifest import read_manifest
from digitline.model.catalog import load_model, user_model_path
from digitline.training.enroll import enroll
from tests.audio.virtual_microphone import environment
from tests.clips import RATE, TEN
from tests.takes import in_a_room, sayings, strange_word, write_manifest, write_takes

ENROLL = ["enroll", "--model", "lpc", "-o", "me"]


def heard(*words):
    return Recognizer("me").recognize(in_a_room(*words, seed=9), rate=RATE)


@pytest.mark.parametrize("name", ["three-{}.wav", "3_ann_{}.wav", "3/{}.wav", "Three/take {}.flac"])
def test_takes_replace_the_word_that_their_names_give(tmp_path, name):
    folder = tmp_path / "takes"
    folder.mkdir()
    write_takes(folder, name, strange_word())
    assert run([*ENROLL, str(folder)]) == 0
    assert heard(strange_word(), sayings("four")[0]).digits == "34"


@pytest.mark.parametrize("model", ["lpc", "default"])
@pytest.mark.parametrize(("flags", "digits"), [(["--digits", "0800"], "08004"), ([], "4")])
def test_a_word_of_ones_own(tmp_path, model, flags, digits):
    takes = write_takes(tmp_path, "{}.wav", strange_word())
    assert run([*ENROLL, *takes, "--model", model, "--word", "Free Phone", *flags]) == 0
    result = heard(strange_word(), sayings("four")[0])
    assert (result.digits, result.words[0].word) == (digits, "free phone")


def test_a_manifest_may_hold_whole_strings(tmp_path, capsys):
    rows = [{"audio_filepath": str(TEN.path), "digits": TEN.digits, "speaker": s} for s in "aab"]
    assert run([*ENROLL, write_manifest(tmp_path, rows), "--speaker", "a"]) == 0
    assert "Enrolled 20 takes of seven, " in capsys.readouterr().out
    assert "20 takes" in load_model("me").description
    assert Recognizer("me").recognize(TEN.path).digits == TEN.digits


def test_robust_training_keeps_one_take_of_a_changed_front_end(tmp_path):
    takes = write_takes(tmp_path, "seven{}.wav", sayings("seven")[0], 3)
    settings = ["--set", "front_end.order=10", "--set", "decoder=isolated"]
    assert run([*ENROLL, *takes, "--robust", *settings]) == 0
    assert load_model("me").templates.words == ("seven",)


def test_robust_training_names_the_word_whose_takes_differ():
    seven = sayings("seven")[0]
    takes = [("seven", in_a_room(np.tile(seven, count)), RATE) for count in (1, 5)]
    with pytest.raises(ModelError, match="no two takes of 'seven' agree"):
        enroll(load_model("lpc"), takes, robust=True)


def test_prompts_for_takes(tmp_path):
    spoken = in_a_room(*[np.pad(strange_word(), RATE)] * 3)
    done = subprocess.run(
        [sys.executable, "-m", "digitline", *ENROLL, "--word", "hash", "--digits", "99"],
        env=environment(tmp_path, spoken),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    assert '2/2  Say "hash"' in done.stderr
    assert heard(strange_word()).digits == "99"


@pytest.mark.parametrize(
    ("name", "count", "flags", "cause"),
    [
        ("one{}.wav", 1, [], "2 or more takes"),
        ("take{}.wav", 2, [], "cannot tell which word"),
        ("one{}.wav", 2, ["--digits", "1"], "--word of your own"),
        ("a{}.wav", 2, ["--word", "hash", "--digits", "#"], "0 to 9"),
        ("a{}.wav", 2, ["--word", "<other>"], "starts with a letter"),
        ("one{}.wav", 2, ["-o", "lpc"], "built-in"),
        ("one{}.wav", 2, ["-o", "."], "is a folder"),
    ],
)
def test_a_failure_names_its_cause(tmp_path, capsys, name, count, flags, cause):
    assert run([*ENROLL, *write_takes(tmp_path, name, strange_word(), count), *flags]) == 1
    assert cause in capsys.readouterr().err
    assert not user_model_path("me").exists()


def test_takes_that_sound_like_other_words_are_named(tmp_path, capsys):
    right = write_takes(tmp_path, "seven{}.wav", sayings("seven")[0])
    shifted = write_takes(tmp_path, "three{}.wav", sayings("four")[0])
    assert run([*ENROLL, *right, *shifted]) == 0
    warnings = capsys.readouterr().err
    assert all(f'{path} is labelled "three" but sounds like "four"' in warnings for path in shifted)
    assert not any(path in warnings for path in right)


@pytest.mark.parametrize("said", ["four seven seven", "four four seven"], ids=["slip", "accent"])
def test_the_microphone_asks_again_for_another_word(monkeypatch, capsys, said):
    spoken = [in_a_room(sayings(word)[0], seed=n) for n, word in enumerate(said.split())]
    microphone, queue = SimpleNamespace(name="a list", rate=RATE), iter(spoken)
    monkeypatch.setattr(prompts, "Microphone", lambda device: nullcontext(microphone))
    monkeypatch.setattr(prompts, "record_take", lambda microphone: next(queue))
    taken = prompts.prompt_takes(load_model("lpc"), ["seven"], 2, None)
    assert [id(take.samples) for take in taken] == [id(take) for take in spoken[1:]]
    assert capsys.readouterr().err.count('"seven" again: that sounded like "four"') == 1


def test_a_silent_take_is_named(tmp_path, capsys):
    assert run([*ENROLL, *write_takes(tmp_path, "one{}.wav", np.zeros(800))]) == 1
    assert f"no speech was heard in {tmp_path / 'one0.wav'}" in capsys.readouterr().err


def test_a_model_is_replaced_only_when_asked(tmp_path, capsys):
    assert run([*ENROLL, *write_takes(tmp_path, "one{}.wav", strange_word())]) == 0
    first, again = (
        user_model_path("me").read_bytes(),
        write_takes(tmp_path, "two{}.wav", strange_word()),
    )
    assert run([*ENROLL, *again]) == 1
    assert "--force" in capsys.readouterr().err
    assert user_model_path("me").read_bytes() == first
    assert run([*ENROLL, *again, "--force"]) == 0
    assert heard(strange_word()).digits == "2"


@pytest.mark.parametrize("command", ["enroll", "train"])
def test_a_full_disk_leaves_the_old_model_whole(tmp_path, capsys, monkeypatch, command):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    takes, path = write_takes(tmp_path, "one{}.wav", strange_word()), user_model_path("me")
    assert run([*ENROLL, *takes]) == 0
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    again = (
        [*ENROLL, *takes]
        if command == "enroll"
        else ["train", write_manifest(tmp_path), "-o", "me"]
    )
    assert run([*again, "--force"]) == 1
    assert f"{path}: No space left on device" in capsys.readouterr().err
    assert (path.read_bytes(), [*path.parent.iterdir()]) == (before, [path])


def test_two_takes_of_real_speech_beat_the_shipped_templates(corpus):
    rows = [u for u in read_manifest(corpus / "dev-repeats.jsonl") if u.speaker == "fsdd-george"]
    by_digit = [[row for row in rows if row.digits == digit] for digit in "0123456789"]
    takes = [(row.words[0], *row.read()) for own in by_digit for row in own[:2]]
    tests = [(row.digits, *row.read()) for own in by_digit for row in own[2:8]]

    def errors(model):
        recognize = Recognizer(model).recognize
        return sum(recognize(samples, rate=rate).digits != said for said, samples, rate in tests)

    assert errors(enroll(load_model("lpc"), takes)) <= min(6, errors("lpc") - 1)

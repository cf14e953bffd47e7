"""A few steps of the real trainer on the bundled clips, which have no alignments."""

import gzip
import json

import numpy as np
import pytest

from digitline import ManifestError, ModelError, Recognizer
from digitline.evaluation.manifest import read_manifest
from digitline.features import head
from digitline.model.catalog import load_named
from digitline.model.file import model_bytes
from tests.clips import CLIPS, RATE, TEN
from tests.conftest import needs_encoder

pytest.importorskip("torch", reason="needs PyTorch, the train extra")

from digitline.training.learned import descent, encoded, learner, run, sounds
from digitline.training.learned.assemble import widened
from digitline.training.learned.network import FIRST_PASS


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(descent, "BATCH", 1024)
    monkeypatch.setattr(descent, "_CHECKPOINT_EVERY", 2)
    monkeypatch.setattr(encoded, "_TO_MEASURE", 2)
    monkeypatch.setattr(encoded, "_LONGEST", 4)
    monkeypatch.setattr(sounds, "_EACH", 2)


@pytest.fixture
def manifest(tmp_path):
    rows = [{"audio_filepath": str(clip.path), "digits": clip.digits} for clip in CLIPS]
    rows.append(
        {"audio_filepath": str(TEN.path), "text": "hello two four nine oh one eight oh five"}
    )
    path = tmp_path / "calls.jsonl"
    path.write_text("\n".join(map(json.dumps, rows)))
    return path


def test_an_interrupted_run_resumes_to_the_same_model(manifest, tmp_path, monkeypatch):
    whole = run.train_learned(manifest, work=tmp_path / "whole", steps=6)
    step, seen = learner.Learner.step, []

    def interrupted_once(self, batch, progress):
        if self.network.shape == FIRST_PASS:
            seen.append(round(6 * progress))
        if seen == [0, 1, 2, 3, 4, 5]:
            raise KeyboardInterrupt
        return step(self, batch, progress)

    monkeypatch.setattr(learner.Learner, "step", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        run.train_learned(manifest, work=tmp_path / "broken", steps=6)
    resumed = run.train_learned(manifest, work=tmp_path / "broken", steps=6)
    assert seen[6:] == [4, 5]
    assert model_bytes(resumed) == model_bytes(whole)

    next((tmp_path / "broken").glob("*first-pass.checkpoint")).write_bytes(b"rubbish")
    with pytest.raises(ModelError, match=r"checkpoint .* is damaged"):
        run.train_learned(manifest, work=tmp_path / "broken", steps=6)


def test_fine_tuning_starts_from_the_models_own_weights(manifest, tmp_path):
    base = load_named("default")
    tuned = run.train_learned(manifest, work=tmp_path, steps=2, like=base)
    before, after = (widened(m.front_end).analyse(TEN.samples, RATE).vectors for m in (base, tuned))
    assert 0 < np.abs(before - after).sum(axis=1).mean() < 0.3
    assert Recognizer(tuned).recognize(TEN.path).digits == TEN.digits
    assert tuned.calibration == base.calibration
    assert not list(tmp_path.glob("*.npz"))


@needs_encoder
def test_a_head_can_be_trained_beside_a_first_pass_that_is_kept(manifest, tmp_path):
    base = load_named("default")
    model = run.train_learned(manifest, work=tmp_path, steps=4, first_pass=base)
    assert model.front_end.layers[0].weights.tobytes() == base.front_end.layers[0].weights.tobytes()
    frames = head.classify(model.second_pass.head, head.hear(model.second_pass.head, TEN.samples))
    assert frames.shape[1] == model.front_end.width
    assert frames.max() > 2 / frames.shape[1]  # an untrained head gives every class the same
    assert not list(tmp_path.glob("*.npz"))


def test_without_the_encoder_the_first_pass_is_trained_alone(manifest, tmp_path, no_encoder):
    assert run.train_learned(manifest, work=tmp_path, steps=2).second_pass is None
    with pytest.raises(ModelError, match="accurate"):
        run.train_learned(manifest, work=tmp_path, steps=2, first_pass=load_named("default"))


def test_a_manifest_with_no_digits_is_refused(tmp_path):
    path = tmp_path / "words.jsonl"
    path.write_text(json.dumps({"audio_filepath": str(TEN.path), "text": "hello"}))
    with pytest.raises(ManifestError, match="has a digit in it"):
        run.train_learned(path, work=tmp_path, steps=1)


def test_a_word_without_times_takes_the_phones_that_another_manifest_gave_it(manifest, tmp_path):
    phones = [["HH", 0.1, 0.2], ["AY", 0.2, 0.3], ["D", 0.3, 0.4]]
    words = [{"word": "hide", "start": 0.1, "end": 0.4, "phones": phones}]
    row = {"audio_filepath": str(CLIPS[0].path), "words": words}
    (tmp_path / "alignments.jsonl.gz").write_bytes(gzip.compress(json.dumps(row).encode()))
    more = tmp_path / "more" / "manifest.jsonl"
    more.parent.mkdir()
    more.write_text(json.dumps({"audio_filepath": str(TEN.path), "text": "hide so xyzzy five"}))
    *_, recording = run._load({m: read_manifest(m) for m in (manifest, more)}, tmp_path)
    assert [word.name for word in recording.words] == ["hide", "so", "xyzzy", "five"]
    assert " ".join(phone.name for phone in recording.phones) == "HH AY D S OW F AY V"

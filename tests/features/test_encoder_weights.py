"""Where the encoder's weights come from, and what a user is told when they are not to be had."""

import hashlib
import shutil
import struct
from functools import cache

import numpy as np
import pytest

from digitline import Recognizer
from digitline.errors import ModelError
from digitline.features import encoder_file, encoder_weights
from tests.clips import FOUR
from tests.conftest import needs_encoder


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    """As in a new process, on a machine that has never downloaded the weights."""
    file = tmp_path / "cache" / encoder_file.ORIGINAL
    monkeypatch.delenv("DIGITLINE_ENCODER", raising=False)
    monkeypatch.setattr(encoder_weights, "_downloaded_file", lambda: file)
    monkeypatch.setattr(encoder_weights, "_download", cache(encoder_weights._download.__wrapped__))
    encoder_weights.tell_once.cache_clear()
    return file


@pytest.fixture(scope="module")
def installed():
    return encoder_weights.weights_file()


@needs_encoder
def test_first_use_downloads_a_pinned_revision_once(installed, empty_cache, monkeypatch, caplog):
    def download(repository, name, *, revision, local_dir):
        asked.append((repository, name, len(revision)))
        local_dir.mkdir()
        (local_dir / name).symlink_to(installed)

    asked = []
    monkeypatch.setattr("huggingface_hub.hf_hub_download", download)
    assert not Recognizer().stream(correction="none").uses_encoder
    assert not asked
    assert Recognizer().stream().uses_encoder
    encoder_weights._download.cache_clear()
    assert Recognizer().stream().uses_encoder
    assert asked == [("openai/whisper-base", "model.safetensors", 40)]
    assert caplog.text.count("downloading") == 1


@needs_encoder
def test_a_failed_download_leaves_the_first_pass_and_says_why(empty_cache, monkeypatch, caplog):
    def download(*_, **__):
        tries.append(1)
        raise OSError("no route to host\nand more")

    tries = []
    monkeypatch.setattr("huggingface_hub.hf_hub_download", download)
    assert [Recognizer().recognize(FOUR.path).digits for _ in range(2)] == [FOUR.digits] * 2
    assert caplog.text.count("could not download its weights (no route to host)") == 1
    with pytest.raises(ModelError, match=r"no route to host.*DIGITLINE_ENCODER"):
        Recognizer().recognize(FOUR.path, correction="encoder")
    assert len(tries) == 1


@needs_encoder
def test_a_damaged_download_is_an_error(empty_cache):
    empty_cache.parent.mkdir()
    empty_cache.write_bytes(b"x")
    with pytest.raises(ModelError, match=r"altered or damaged.*delete that file"):
        Recognizer().stream()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("other", "cannot read"), ("model.bin", "altered"), ("model.safetensors", "altered")],
)
def test_bad_weights_in_a_named_folder_fail_before_any_audio(tmp_path, monkeypatch, name, cause):
    (tmp_path / name).write_bytes(b"x")
    monkeypatch.setenv("DIGITLINE_ENCODER", str(tmp_path))
    with pytest.raises(ModelError, match=f"{cause}.*DIGITLINE_ENCODER"):
        Recognizer().stream()
    assert Recognizer().recognize(FOUR.path, correction="none").digits == FOUR.digits


@needs_encoder
def test_a_named_folder_needs_no_extra(installed, tmp_path, monkeypatch):
    expected = Recognizer().recognize(FOUR.path)
    shutil.copy(installed, tmp_path)
    monkeypatch.setenv("DIGITLINE_ENCODER", str(tmp_path))
    monkeypatch.setattr(encoder_weights, "_has_client", lambda: False)
    assert Recognizer().recognize(FOUR.path) == expected


def test_the_converted_form_is_read_by_name(tmp_path, monkeypatch):
    def variable(name, values):
        name = f"encoder/{name}\0".encode()
        layout = f"<H{len(name)}sB{values.ndim}IBI"
        header = struct.pack(layout, len(name), name, values.ndim, *values.shape, 4, values.nbytes)
        return header + values.tobytes()

    stored = {"conv1/bias": np.float16([1, -2]), "conv1/weight": np.float16([[0.5, 3, 4]])}
    encoder = b"".join(variable(*item) for item in stored.items())
    file = tmp_path / encoder_file.CONVERTED
    file.write_bytes(b"decoder" + encoder + b"aliases")
    monkeypatch.setattr(encoder_file, "_CONVERTED_ENCODER", (7, 7 + len(encoder)))
    digest = hashlib.sha256(file.read_bytes()).hexdigest()
    monkeypatch.setitem(encoder_file._SHA256, file.name, digest)
    read = encoder_file.read_checked(file)
    assert [read(name).tolist() for name in stored] == [[1, -2], [[0.5, 3, 4]]]

import errno
import json
import os
from dataclasses import replace

import numpy as np
import pytest
import safetensors.numpy

from digitline import ModelError, Recognizer
from digitline.model.catalog import BUILT_IN, load_model, load_named, model_names, user_model_path
from digitline.model.file import model_bytes, parse_model, save_model, seal
from tests.clips import FOUR


@pytest.fixture(scope="module")
def data():
    return model_bytes(load_named("lpc"))


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_saved_model_hears_the_same(name, tmp_path):
    save_model(load_named(name), tmp_path / "copy")
    assert Recognizer(tmp_path / "copy").recognize(FOUR.path) == Recognizer(name).recognize(
        FOUR.path
    )


def test_damage_is_named(data):
    flipped = data[:-5000] + bytes([data[-5000] ^ 1]) + data[-4999:]
    for damaged, cause in [
        (b"", "not a model"),
        (data[:-1], "cut short"),
        (flipped, "checksum"),
        (safetensors.numpy.save({"weights": np.zeros(3)}), "not a digitline model"),
    ]:
        with pytest.raises(ModelError, match=cause):
            parse_model(damaged)


def test_a_later_format_is_refused(data):
    arrays = safetensors.numpy.load(data) | {"digitline": np.array([2, 0], np.uint32)}
    with pytest.raises(ModelError, match="format 2"):
        parse_model(safetensors.numpy.save(arrays))


@pytest.mark.parametrize(
    ("part", "name", "value", "cause"),
    [
        ("front_end", "order", 0, "order must be"),
        ("front_end", "order", 9, "numbers a frame"),
        ("front_end", "order", "8", "cannot be '8'"),
        ("front_end", "kind", "os:system", "unknown kind"),
        ("search", "beam", float("nan"), "cannot be nan"),
        ("search", "speed", 1, "unknown setting"),
        ("templates", "bounds", "model.templates.vectors", "array of int32"),
        ("templates", "words", ["one"], "a word for each"),
    ],
)
def test_settings_are_checked_behind_a_good_checksum(data, part, name, value, cause):
    arrays = safetensors.numpy.load(data)
    del arrays["digitline"]
    settings = json.loads(arrays["settings"].tobytes())
    settings[part][name] = value
    arrays["settings"] = np.frombuffer(json.dumps(settings).encode(), np.uint8)
    with pytest.raises(ModelError, match=cause):
        parse_model(seal(arrays))


@pytest.mark.parametrize(("name", "value"), [("deviation", 1e-40), ("mean", 1e38)])
def test_a_head_whose_scaling_would_overflow_is_refused(name, value):
    head = load_named("default").second_pass.head
    with pytest.raises(ModelError, match="does not fit the encoder"):
        replace(head, **{name: np.full_like(head.mean, value)})


def test_a_full_disk_leaves_the_old_model(tmp_path, monkeypatch, data):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    path = tmp_path / "mine"
    path.write_bytes(data)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*mine"):
        save_model(load_named("mel"), path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == data


def test_a_users_model_is_found_by_name_and_reloaded_when_it_changes():
    for source in ("lpc", "mel"):
        save_model(load_named(source), user_model_path("ana"))
        assert load_model("ana").front_end.kind == source
    assert model_names() == [*BUILT_IN, "ana"]


@pytest.mark.parametrize("name", ["../lpc", "/etc/passwd", "a\0b", "", "nobody"])
def test_a_name_is_never_a_path(name):
    with pytest.raises(ModelError, match=r"name is|no model"):
        load_named(name)

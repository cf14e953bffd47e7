"""Model files from each format version must open whole. Add files; never rewrite these.

Each is named VERSION-KIND, and its templates are the four words of one synthetic clip.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

from digitline import Recognizer
from digitline.model.file import FORMAT_VERSION, model_bytes
from tests.clips import FOUR

STORED = sorted((Path(__file__).parent / "stored").glob("*.safetensors"))


def keeps(new, old):
    """Whether settings are the old ones, with at most some added."""
    if isinstance(old, dict):
        return all(name in new and keeps(new[name], value) for name, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(keeps, new, old))
    return new == old


def test_the_current_version_has_files():
    assert any(path.name.startswith(f"{FORMAT_VERSION}-") for path in STORED)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_model_opens_whole_and_hears_what_it_did(path):
    recognizer = Recognizer(path)
    assert recognizer.recognize(FOUR.path, min_confidence=0).digits == FOUR.digits
    old = safetensors.numpy.load_file(path)
    new = safetensors.numpy.load(model_bytes(recognizer.model))
    assert keeps(*(json.loads(arrays["settings"].tobytes()) for arrays in (new, old)))
    for name in old.keys() - {"settings", "digitline"}:
        np.testing.assert_array_equal(new[name], old[name])

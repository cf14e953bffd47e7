"""Every name that a release documented stays where programs import it from."""

from importlib import import_module

import pytest

PUBLIC = {
    "digitline": "Alternative AudioError DigitlineError Event Final LimitError ManifestError "
    "ModelError OptionError Partial Recognizer Result Stream Word recognize",
    "digitline.spotting": "Hit KeywordSearch redact spot",
    "digitline.model.variants": "vary",
    "digitline.search.dtw": "warp",
    "digitline.search.step_patterns": "ITAKURA StepPattern",
    # The first release's examples import these.
    "digitline.audio.files": "read_audio",
    "digitline.audio.g711": "mulaw_encode",
}


@pytest.mark.parametrize(("module", "names"), PUBLIC.items())
def test_a_public_name_has_not_moved(module, names):
    assert set(names.split()) <= set(dir(import_module(module)))

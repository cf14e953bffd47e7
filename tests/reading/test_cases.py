"""What happens around a number, heard whole by the shipped model.

cases/ holds synthetic speech, generated with Kokoro-82M. Those beside the corpus are real.
"""

import json
from pathlib import Path

import pytest
import soundfile

from digitline import Final, Recognizer
from tests.conftest import needs_encoder

FOLDER = Path(__file__).with_name("cases")

pytestmark = needs_encoder


def cases_in(folder):
    return [json.loads(line) for line in (folder / "cases.jsonl").read_text().splitlines()]


def passes(case, folder):
    samples, rate = soundfile.read(folder / case["audio_filepath"], dtype="float32")
    stream = Recognizer().stream(rate, **case["options"])
    final = next(e for e in stream.feed(samples) + stream.finish() if isinstance(e, Final))
    return final.digits == case["digits"] or (not final.digits and "no-match" in case["accept"])


@pytest.mark.parametrize("case", cases_in(FOLDER), ids=lambda case: case["text"])
def test_talk_around_a_number(case):
    assert passes(case, FOLDER)


def test_echoes_far_voices_chimes_and_dropouts(corpus):
    folder = corpus.parent / "cases"
    if not folder.is_dir():
        pytest.skip("needs the folder of cases beside the corpus")
    real = [case for case in cases_in(folder) if not case.get("synthetic")]
    assert real
    assert [case["audio_filepath"] for case in real if not passes(case, folder)] == []

"""The examples that ask for a number, read it back and hear the answer."""

import runpy
from pathlib import Path

import pytest
import soundfile

from tests.clips import RATE, TEN
from tests.tones import dial

EXAMPLES = Path(__file__).parents[2] / "examples"
SCRIPTS = {
    "digitline": "python/confirm_number.py",
    "livekit": "livekit/collect_number.py",
    "pipecat": "pipecat/collect_number.py",
}
KEYED = "2025550123"


@pytest.mark.parametrize("library", SCRIPTS)
def test_a_number_that_the_caller_refused_is_not_offered_again(
    library, tmp_path, monkeypatch, capfd
):
    pytest.importorskip(library, reason=f"needs the {library} extra")
    keyed, yes, no = tmp_path / "keys.wav", *(EXAMPLES / f"answers/{w}.wav" for w in ("yes", "no"))
    soundfile.write(keyed, dial(KEYED), RATE, subtype="PCM_16")
    answers = TEN.path, no, TEN.path, keyed, yes
    monkeypatch.setattr("sys.argv", ["example", *map(str, answers)])
    runpy.run_path(str(EXAMPLES / SCRIPTS[library]), run_name="__main__")
    assert capfd.readouterr().out.splitlines() == [
        "agent: Say or key your 10-digit number.",
        f"agent: I heard {', '.join(TEN.digits)}. Is that right?",
        "agent: Sorry. Please say the number again.",
        "agent: Sorry. Please say the number again.",
        f"agent: I heard {', '.join(KEYED)}. Is that right?",
        f"agent: Thank you. We will ring {KEYED}.",
    ]

"""MP4, M4A and MOV."""

from fuzz.containers import SOUND, check_file, written
from tests.audio.formats import tracks

check = check_file


def seeds() -> list[bytes]:
    two = tracks("mov", "pcm_s16be", (SOUND, 8000, 0), (SOUND, 16000, 0.1))
    return [two, *written("m4a", "mov-pcm", "mp4-from-a-browser")]

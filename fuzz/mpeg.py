"""MP3, bare AAC, their tags, and transport streams."""

from fuzz.containers import SOUND, check_file, written
from tests.audio.formats import tracks

check = check_file


def seeds() -> list[bytes]:
    two = tracks("mpegts", "aac", (SOUND, 8000, 0), (SOUND, 16000, 0.1))
    return [two, *written("mp3", "mp3-bare", "aac", "ts", "m2ts")]

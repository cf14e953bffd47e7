"""Matroska, WebM and Ogg."""

from fuzz.containers import SOUND, check_file, written
from tests.audio.formats import tracks

check = check_file


def seeds() -> list[bytes]:
    parts = (SOUND, 8000, 0), (SOUND, 16000, 0.1)
    two = [tracks(container, "flac", *parts) for container in ("matroska", "ogg")]
    return [*two, *written("webm", "webm-from-a-browser", "opus")]

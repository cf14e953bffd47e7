"""Files told by their name, which the first byte picks."""

from fuzz.containers import SOUND, check_file
from tests.audio.formats import libsndfile

_EXTENSIONS = (".sln16", ".ulaw", ".vox", ".g722", ".g726", ".g726-40", ".gsm")


def seeds() -> list[bytes]:
    return [
        bytes([index]) + libsndfile(SOUND, "RAW", "GSM610") for index in range(len(_EXTENSIONS))
    ]


def check(data: bytes) -> None:
    check_file(data[1:], "call" + _EXTENSIONS[int.from_bytes(data[:1]) % len(_EXTENSIONS)])

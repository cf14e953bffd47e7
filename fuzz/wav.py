"""WAV, and the other files of chunks and fixed headers."""

from fuzz.containers import check_file, written

check = check_file


def seeds() -> list[bytes]:
    return written(
        *("wav-16", "wav-float", "wav-gsm", "wav-g722", "wav-extensible", "wav-big-endian"),
        *("rf64", "w64", "avi", "aiff", "au", "caf", "sphere", "wma"),
    )

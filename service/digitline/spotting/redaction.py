"""Writes a copy of a recording with some spans bleeped."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from digitline.arrays import Floats
from digitline.audio.files import Audio, open_audio
from digitline.errors import AudioError, DigitlineError, OptionError
from digitline.spotting.hits import Hit
from digitline.spotting.spotter import check_number
from digitline.storage import atomic_write

PAD = 0.4  # seconds on each side of a hit: about a word, since it is the outer ones that are missed
_BLEEP_HERTZ, _BLEEP_LEVEL = 1000, 0.1
# File name's ending: libsndfile's format, and its coding where the input's cannot be kept.
FORMATS = {
    ".wav": ("WAV", "PCM_16"),
    ".flac": ("FLAC", "PCM_16"),
    ".aif": ("AIFF", "PCM_16"),
    ".aiff": ("AIFF", "PCM_16"),
    ".au": ("AU", "PCM_16"),
    ".sph": ("NIST", "PCM_16"),
    ".ogg": ("OGG", "VORBIS"),
    ".opus": ("OGG", "OPUS"),
    ".mp3": ("MP3", "MPEG_LAYER_III"),
}
# These code each sample by itself, so what is not bleeped survives unchanged.
_KEPT_CODINGS = {"PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "ULAW", "ALAW"}


def redact(
    source: str | os.PathLike[str],
    hits: Iterable[Hit],
    output: str | os.PathLike[str],
    *,
    pad: float = PAD,
    rate: int | None = None,
    encoding: str | None = None,
) -> None:
    """Copy a recording, with a tone on every channel in place of each hit and its `nearby` spans.

    The tone reaches `pad` s further on each side.
    The copy has the same rate, channels and length, no metadata, and the format that its name
    gives. Several tracks become its channels. It appears only once it is whole.
    Raises AudioError, OptionError or OSError.
    """
    if not isinstance(source, str | os.PathLike) or not isinstance(output, str | os.PathLike):
        raise OptionError("redaction needs the paths of a recording and of its copy")
    source, output = Path(source), Path(output)
    check_number("pad", pad, 3600)
    check_paths(source, output)
    spans = [span for hit in hits for span in ((hit.start, hit.end), *hit.nearby)]
    padded = np.array([(start - pad, end + pad) for start, end in spans]).reshape(-1, 2)
    with (
        open_audio(source, rate=rate, encoding=encoding, mix=False) as recording,
        atomic_write(output, _mode(source)) as file,
    ):
        blocks = _bleeped(recording, padded * recording.rate)
        written = _write(file, output, _coding(source), recording, blocks)
        _check_whole(file, output, written)


def check_paths(source: Path, output: Path) -> None:
    """Refuse what could not be redacted, before the time is spent on spotting."""
    if source.exists() and not source.is_file():
        raise OptionError(f"redaction reads its input twice, so {source} must be a file")
    if output.exists() and not output.is_file():
        raise OptionError(f"{output} is not a file")
    if output.exists() and source.exists() and output.samefile(source):
        raise OptionError(f"the redacted copy would replace its recording, {source}")
    if output.suffix.lower() not in FORMATS:
        raise OptionError(f"cannot write {output}: its name must end in {', '.join(FORMATS)}")


def _mode(source: Path) -> int:
    """A private recording's copy stays private."""
    mode = source.stat().st_mode & 0o666
    return 0o666 if mode & 0o044 == 0o044 else mode


def _bleeped(recording: Audio, spans: np.ndarray) -> Iterator[Floats]:
    """`spans` are in samples."""
    position = 0
    for block in recording:
        block = block.copy()
        own = np.clip(spans - position, 0, len(block))
        for start, end in own[own[:, 0] < own[:, 1]]:
            bleeped = np.arange(int(start), int(np.ceil(end)))
            phase = 2 * np.pi * _BLEEP_HERTZ * (position + bleeped) / recording.rate
            block[bleeped] = _BLEEP_LEVEL * np.sin(phase)[:, None]
        position += len(block)
        yield block


def _coding(source: Path) -> str | None:
    import soundfile

    # By descriptor, so that a misleading name does not matter.
    with (
        suppress(soundfile.LibsndfileError),
        source.open("rb") as file,
        soundfile.SoundFile(os.dup(file.fileno())) as sound,
    ):
        return sound.subtype if sound.subtype in _KEPT_CODINGS else None
    return None


def _write(
    file: BinaryIO, output: Path, coding: str | None, like: Audio, blocks: Iterable[Floats]
) -> int:
    """Returns the number of samples in each channel."""
    import soundfile

    container, usual = FORMATS[output.suffix.lower()]
    if coding is None or not soundfile.check_format(container, coding):
        coding = usual
    count = 0
    try:
        descriptor = os.dup(file.fileno())  # libsndfile closes it, even when it fails to open
        with soundfile.SoundFile(
            descriptor, "w", like.rate, like.channels, coding, format=container
        ) as sound:
            for block in blocks:
                sound.write(block)
                count += len(block)
    except soundfile.LibsndfileError as error:
        raise _unwritten(output, error.error_string) from None
    except AssertionError:  # how soundfile reports a short write
        raise _unwritten(output, "it was cut short") from None
    return count


def _check_whole(file: BinaryIO, output: Path, count: int) -> None:
    """Reads the copy back, since soundfile does not report a failure in the last write."""
    file.seek(0)
    try:
        with open_audio(file, mix=False) as copy:
            found = sum(map(len, copy))
    except AudioError:
        found = 0
    if found < count:
        raise _unwritten(output, "it was cut short")


def _unwritten(output: Path, cause: str) -> DigitlineError:
    cause = cause.removeprefix("Error : ").rstrip(".")
    if cause in ("System error", "it was cut short"):
        cause = "the write failed; is the disk full?"
    return DigitlineError(f"cannot write {output}: {cause}")

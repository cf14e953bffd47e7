"""Tells a file's format from its first bytes. They outrank its name."""

import re

SIGNATURE_BYTES = 12

# The names are FFmpeg's for its demuxers. No other is ever run, so that a playlist or a concat
# script cannot make the decoder open a file or a URL.
_SIGNATURES = {
    "wav": rb"RIFF....WAVE|RIFX....WAVE|RF64....WAVE",
    "avi": rb"RIFF....AVI ",
    "w64": rb"riff\x2e\x91\xcf\x11",
    "flac": rb"fLaC",
    "ogg": rb"OggS\x00",
    "aiff": rb"FORM....AIF[FC]",
    "nistsphere": rb"NIST_1A",
    "au": rb"\.snd\x00",
    "caf": rb"caff\x00\x01",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "mov": rb"....ftyp|\x00...(?:moov|mdat|wide)",
    "amr": rb"#!AMR",
    "asf": rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11",
    "mp3": rb"ID3[\x02-\x04]\x00",
}
_PATTERN = re.compile(
    b"|".join(b"(?P<%s>%s)" % (name.encode(), start) for name, start in _SIGNATURES.items()),
    re.DOTALL,
)


def identify(head: bytes) -> str | None:
    """The format whose signature `head` starts with."""
    match = _PATTERN.match(head)
    return match.lastgroup if match else None

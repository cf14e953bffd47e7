"""WAV read as it arrives, since neither a socket nor a streaming writer can go back.

A writer that cannot seek leaves 0, a huge number or its first block's size as the data length.
So the audio ends at the declared length only if another chunk really starts there.
"""

import re
import struct
from typing import NamedTuple

from digitline.arrays import Floats
from digitline.audio.samples import CODINGS, NO_SAMPLES, check_layout
from digitline.errors import AudioError

# (format tag, bytes a sample)
_ENCODINGS = {
    (1, 1): "pcm_u8",
    (1, 2): "pcm_s16le",
    (1, 3): "pcm_s24le",
    (1, 4): "pcm_s32le",
    (3, 4): "pcm_f32le",
    (3, 8): "pcm_f64le",
    (6, 1): "alaw",
    (7, 1): "mulaw",
}
_EXTENSIBLE = 0xFFFE
_MAX_FORMAT_BYTES = 4096
_MAX_CHUNKS = 100_000  # in a row without audio
_PLACEHOLDER = 0x3FFF_0000  # writers' "length unknown" values run from here to 0xFFFFFFFF
_SLACK = 64  # bytes: some writers count the header into the data length
_FOREVER = 1 << 62
# A name, then a size under 16 MB: samples hardly ever look like this.
_CHUNK = re.compile(rb"RIFF|[A-Za-z_][\w ]{3}...\x00", re.DOTALL)
_TAG = re.compile(rb"ID3[\x02-\x04]\x00|TAG|APETAGEX")  # what music taggers append


class CompressedWavError(AudioError):
    """The WAV holds a codec (GSM, ADPCM) that needs a decoder from a library."""


class _Format(NamedTuple):
    encoding: str
    rate: int
    channels: int


def is_cut_short(declared: int, present: int) -> bool:
    """Whether a header's length in bytes is a real one, and more than there is."""
    return present + _SLACK < declared < _PLACEHOLDER


class WavDecoder:
    """WAV bytes in pieces of any size -> [frames, channels]. WAVs sent end to end play as one."""

    def __init__(self) -> None:
        self.rate = 0  # until the format chunk has come
        self._format: _Format | None = None
        self._unread = b""
        self._partial_frame = b""
        self._started = False  # a data chunk has begun
        self._after_audio = False  # at a data chunk's declared end
        self._audio_left = 0
        self._skip = 0
        self._data_size = 0
        self._chunks = 0
        self._received = 0
        self._riff_end = 0

    def feed(self, data: bytes) -> Floats:
        """The frames that these bytes complete."""
        self._received += len(data)
        data, at, audio = self._unread + data, 0, []
        while at < len(data):
            if self._skip:
                count = min(self._skip, len(data) - at)
                self._skip -= count
            elif self._audio_left:
                count = min(self._audio_left, len(data) - at)
                self._audio_left -= count
                audio.append(data[at : at + count])
            elif (used := self._read_header(data, at)) is None:
                break
            else:
                count = used
            at += count
        self._unread = data[at:]
        return self._decode(b"".join(audio))

    def check_end(self) -> None:
        """Raises AudioError if the file has stopped short."""
        if not self._started:
            raise AudioError("the WAV file is truncated: it ends before its audio begins")
        present = self._data_size - self._audio_left
        streamed = self._riff_end == self._received or self._riff_end >= _PLACEHOLDER
        if present >= 0 and not streamed and is_cut_short(self._data_size, present):
            raise AudioError(
                f"the WAV file is truncated: it has {present} of {self._data_size} bytes of audio"
            )

    def _read_header(self, data: bytes, at: int) -> int | None:
        """Acts on what starts at `at`. Returns the bytes used, or None to wait for more."""
        if len(data) - at < (8 if data.startswith(b"data", at) else 12):
            return None
        if self._after_audio:
            return self._look_past_audio(data, at)
        self._chunks += 1
        if self._chunks > _MAX_CHUNKS:
            raise AudioError("the WAV header is damaged: it never reaches the audio")
        name, size = struct.unpack_from("<4sI", data, at)
        if name == b"RIFF":
            self._riff_end = self._received - (len(data) - at) + 8 + size
            return 12
        if name == b"data":
            if self._format is None:
                raise AudioError("the WAV header is damaged: the audio comes before its format")
            self._started = self._after_audio = True
            self._data_size, self._chunks = size, 0
            self._audio_left = size
            return 8
        if name == b"fmt ":
            if not 16 <= size <= _MAX_FORMAT_BYTES:
                raise AudioError(f"the WAV header is damaged: its format takes {size} bytes")
            if len(data) - at < 8 + size:
                return None
            self._set_format(data[at + 8 : at + 8 + size])
        elif name[0] == 0:  # the pad byte after a chunk of odd size, which not all writers add
            return 1
        elif not _CHUNK.match(data, at):
            if not self._started:
                raise AudioError("the WAV header is damaged: it has no data chunk")
            size = _FOREVER
        self._skip = size
        return 8

    def _look_past_audio(self, data: bytes, at: int) -> int:
        self._after_audio = False
        for padding in range(1 + self._data_size % 2):
            if _CHUNK.match(data, at + padding):
                return padding
            if _TAG.match(data, at + padding):
                self._skip = _FOREVER
                return 0
        self._audio_left = _FOREVER
        return 0

    def _set_format(self, body: bytes) -> None:
        tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", body)
        if tag == _EXTENSIBLE and len(body) >= 26:
            (tag,) = struct.unpack_from("<H", body, 24)
        check_layout(rate, channels)
        encoding = _ENCODINGS.get((tag, (bits + 7) // 8))
        if encoding is None:
            raise CompressedWavError(
                f"a WAV stream must hold PCM, float, mu-law or A-law, "
                f"not format {tag:#x} with {bits} bits a sample"
            )
        found = _Format(encoding, rate, channels)
        if self._format is None:
            self._format, self.rate = found, rate
        elif found != self._format:
            raise AudioError("a second WAV header changes the format of the audio")

    def _decode(self, audio: bytes) -> Floats:
        if self._format is None:
            return NO_SAMPLES[:, None]
        width, decode = CODINGS[self._format.encoding]
        audio = self._partial_frame + audio
        whole = len(audio) - len(audio) % (width * self._format.channels)
        self._partial_frame = audio[whole:]
        return decode(audio[:whole]).reshape(-1, self._format.channels)

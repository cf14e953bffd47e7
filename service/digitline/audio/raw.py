"""Headerless audio as it comes off a socket."""

from digitline.arrays import Floats
from digitline.audio.samples import CODINGS, NO_SAMPLES, Mixer, check_rate
from digitline.audio.signatures import SIGNATURE_BYTES, identify
from digitline.audio.wav import WavDecoder
from digitline.errors import AudioError, OptionError

ENCODINGS = ("pcm_s16le", "pcm_s16be", "pcm_f32le", "mulaw", "alaw")


def check_encoding(encoding: object) -> str:
    """An encoding that the user gave, or OptionError."""
    if not isinstance(encoding, str) or encoding not in ENCODINGS:
        raise OptionError(f"encoding must be one of {', '.join(ENCODINGS)}, not {encoding!r}")
    return encoding


class RawDecoder:
    """Bytes in pieces of any size -> mono samples.

    A WAV header at the start overrides the rate and the encoding, so `rate` is final only once
    samples have come out. None do until the first 12 bytes are in.
    """

    def __init__(self, rate: int, encoding: str) -> None:
        self.rate = check_rate(rate)
        self._width, self._decode = CODINGS[check_encoding(encoding)]
        self._held = b""
        self._headerless = False
        self._wav: WavDecoder | None = None
        self._mixer: Mixer | None = None

    def feed(self, data: bytes) -> Floats:
        """The samples that these bytes complete. Raises AudioError for NaN or a bad header."""
        if not self._headerless:
            return self._feed_header(data)
        if self._held:
            data, self._held = self._held + data, b""
        if extra := len(data) % self._width:
            data, self._held = data[:-extra], bytes(data[-extra:])
        return self._decode(data)

    def _feed_header(self, data: bytes) -> Floats:
        if self._wav is None:
            data = self._held = self._held + data
            if len(data) < SIGNATURE_BYTES:
                return NO_SAMPLES
            container = identify(data)
            if container is not None and not (container == "wav" and data.startswith(b"RIFF")):
                raise AudioError(
                    f"a stream takes raw samples or plain WAV, but this is a file ({container}): "
                    "send it whole as a file"
                )
            self._held = b""
            if container is None:
                self._headerless = True
                return self.feed(data)
            self._wav = WavDecoder()
        frames = self._wav.feed(data)
        self.rate = self._wav.rate or self.rate
        if not len(frames):
            return NO_SAMPLES
        self._mixer = self._mixer or Mixer(frames.shape[1])
        return self._mixer.push(frames)

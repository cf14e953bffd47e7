"""The files of phone systems, which have no header: only the extension tells what they hold."""

import re
from contextlib import closing, suppress
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from digitline.arrays import Floats
from digitline.audio.decoders import ffmpeg_blocks, libsndfile_blocks
from digitline.audio.recording import Blocks
from digitline.audio.samples import CODINGS
from digitline.audio.window import Window
from digitline.errors import AudioError

_PHONE_RATE = 8000  # Hz
_G726_BITS = (4, 2, 3, 5)  # a sample; the commonest first
_G726_PACKINGS = ("g726le", "g726")  # RFC 3551's, which Asterisk writes, and AAL2's
_TRIAL_BLOCKS = 2  # 16 s
_FRAME = 256  # samples
_TEXT = re.compile(rb"(\xef\xbb\xbf)?(?=.* )(?=.*[a-z]{3})[\t\n\r -~]{16,}", re.DOTALL)


class Headerless(NamedTuple):
    """What a file with no header holds."""

    encoding: str
    rate: int | None = None  # None: 8 kHz unless the user says otherwise
    bits: tuple[int, ...] = ()  # for G.726, the sizes that a sample may have


_SLN_RATES = {"": 8000, "44": 44100} | {str(k): 1000 * k for k in (8, 12, 16, 24, 32, 48, 96, 192)}
EXTENSIONS = {
    **{
        f".{stem}{kilohertz}": Headerless("pcm_s16le", rate)
        for stem, (kilohertz, rate) in product(("sln", "slin"), _SLN_RATES.items())
    },
    **dict.fromkeys((".ul", ".ulaw", ".ulw", ".mulaw", ".pcmu"), Headerless("mulaw")),
    **dict.fromkeys((".al", ".alaw", ".alw", ".pcma"), Headerless("alaw")),
    ".vox": Headerless("vox"),
    ".g722": Headerless("g722", 16000),
    ".g726": Headerless("g726", _PHONE_RATE, _G726_BITS),
    **{f".g726-{8 * bits}": Headerless("g726", _PHONE_RATE, (bits,)) for bits in _G726_BITS},
}
UNSUPPORTED = {
    ".g719": "G.719",
    ".g723": "G.723.1",
    ".g729": "G.729",
    ".ilbc": "iLBC",
    ".lbc": "iLBC",
    ".siren7": "Siren 7",
    ".siren14": "Siren 14",
}


def named_format(extension: str, rate: int | None, encoding: str | None) -> Headerless | None:
    """The format that an extension stands for. A rate given for another encoding is not its own."""
    if extension in UNSUPPORTED:
        raise AudioError(f"the codec {UNSUPPORTED[extension]} is not supported")
    named = EXTENSIONS.get(extension)
    if named is not None and named.rate is None and encoding in (None, named.encoding):
        return named._replace(rate=rate)
    return named


def is_text(head: bytes) -> bool:
    """Whether a file's first bytes are plain text, such as an error page saved as a recording."""
    return bool(_TEXT.fullmatch(head))


def headerless_blocks(file: Window, held: Headerless) -> Blocks:
    """Decodes a whole file of one format."""
    rate = held.rate or _PHONE_RATE
    if held.encoding == "vox":
        layout = {"format": "RAW", "subtype": "VOX_ADPCM", "samplerate": rate, "channels": 1}
        yield from libsndfile_blocks(file, **layout)
    elif held.encoding == "g722":
        yield from ffmpeg_blocks(file, "g722")
    elif held.encoding == "g726":
        kinds = product(_G726_PACKINGS, held.bits)
        yield from _g726(file, *min(kinds, key=lambda kind: _misfit(_g726(file, *kind))))
    else:
        width, decode = CODINGS[held.encoding]
        for data in file.pieces():
            yield rate, decode(data[: len(data) - len(data) % width])[:, None]


def _g726(file: Window, packing: str, bits: int) -> Blocks:
    return ffmpeg_blocks(file, packing, code_size=str(bits))


def _misfit(blocks: Blocks) -> float:
    """How much like noise the start of a file sounds. Read the wrong way, G.726 is mostly noise."""
    with closing(blocks), suppress(AudioError):
        start = [samples[:, 0] for _, samples in islice(blocks, _TRIAL_BLOCKS)]
        return _flatness(np.concatenate(start))
    return np.inf


def _flatness(samples: Floats) -> float:
    """The log of the spectrum's geometric mean over its mean, in the louder frames."""
    frames = np.pad(samples, (0, -len(samples) % _FRAME)).reshape(-1, _FRAME)
    power = np.abs(np.fft.rfft(frames * np.hanning(_FRAME))) ** 2 + 1e-12
    level = power.mean(axis=1)
    return float(np.average(np.log(power).mean(axis=1) - np.log(level), weights=np.sqrt(level)))

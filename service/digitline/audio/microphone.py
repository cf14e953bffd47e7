"""Live audio from an input device, through PortAudio, which is loaded only when it is wanted."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np

from digitline.arrays import Floats
from digitline.audio.samples import MAX_RATE, MIN_RATE, Mixer, check_channel, to_floats
from digitline.errors import DigitlineError

BLOCK = 0.02  # s of audio a read
SILENT_DB = -90.0  # about one step of 16-bit audio
_BUFFER = 0.3  # s that the device may get ahead of the reader
_SOUND_SERVER_CHANNELS = 32  # PulseAudio, PipeWire and ALSA plug-ins offer this many or more
_FALLBACK_RATES = (48000, 44100, 16000, 8000)

# What counts as a take.
_SPEECH_OVER_BACKGROUND_DB = 12.0
_QUIETEST_SPEECH_DB = -60.0
_SPEECH_RANGE_DB = 35.0  # under the loudest block; weaker sound does not prolong a take
_SHORTEST = 0.12  # s of sound; a key click is shorter
_PAUSE = 0.5  # s
_MARGIN = 0.3  # s kept on each side, for weak onsets and for the background level
_MEMORY = 2.0  # s over which the background level is taken


class MicrophoneError(DigitlineError):
    """There is no PortAudio or no such input device, or the device failed."""

    code = "bad-microphone"


@dataclass(frozen=True)
class InputDevice:
    """A device that can record, with the rate (Hz) that it prefers."""

    index: int
    name: str
    system: str  # ALSA, Core Audio, MME...
    rate: int
    channels: int
    is_default: bool


def input_devices() -> list[InputDevice]:
    """The devices that can record. Raises MicrophoneError if there is none."""
    portaudio = _portaudio()
    devices = [
        InputDevice(
            index=device["index"],
            name=device["name"],
            system=portaudio.query_hostapis(device["hostapi"])["name"],
            rate=round(device["default_samplerate"]),
            channels=device["max_input_channels"],
            is_default=device["index"] == portaudio.default.device[0],
        )
        for device in portaudio.query_devices()
        if device["max_input_channels"]
    ]
    if not devices:
        raise MicrophoneError(
            "no input device was found: connect a microphone and allow this program to use it. "
            "With PulseAudio or PipeWire, install their ALSA plug-in "
            "(apt install libasound2-plugins, or pipewire-alsa)"
        )
    return devices


class Microphone:
    """An input device, recording mono float32 at its own `rate` while in a `with` block.

    `device` is a number from `input_devices`, part of a name, or None for the system's default.
    `channel` picks one of its inputs, from 0.
    """

    def __init__(self, device: str | int | None = None, channel: int | None = None) -> None:
        chosen = _choose(input_devices(), device)
        self.name = chosen.name
        self.overruns = 0  # times that audio was lost because it was not read in time
        self._portaudio = _portaudio()
        check_channel(channel, chosen.channels)
        self._stream = self._open(chosen, channel)
        self.rate = round(self._stream.samplerate)
        self._mixer = Mixer(self._stream.channels, channel)

    def __enter__(self) -> Self:
        try:
            self._stream.start()
        except self._portaudio.PortAudioError as error:
            self._stream.close()
            raise MicrophoneError(f"cannot record from {self.name}: {error.args[0]}") from None
        return self

    def __exit__(self, *exception: object) -> None:
        self._stream.close()

    def read(self) -> Floats:
        """Waits for the next BLOCK seconds of audio."""
        try:
            frames, overrun = self._stream.read(round(BLOCK * self.rate))
        except self._portaudio.PortAudioError as error:
            raise MicrophoneError(f"{self.name} stopped recording: {error.args[0]}") from None
        self.overruns += overrun
        return self._mixer.push(to_floats(frames))

    def discard(self) -> None:
        """Drops the audio that is waiting to be read."""
        try:
            if waiting := self._stream.read_available:
                self._stream.read(waiting)
        except self._portaudio.PortAudioError as error:
            raise MicrophoneError(f"{self.name} stopped recording: {error.args[0]}") from None

    def _open(self, device: InputDevice, channel: int | None) -> Any:
        rates = [rate for rate in (device.rate, *_FALLBACK_RATES) if MIN_RATE <= rate <= MAX_RATE]
        causes = []
        # An interface's microphone may be on either input. A sound server mixes down by itself.
        layouts = (2, 1) if 2 <= device.channels < _SOUND_SERVER_CHANNELS else (1,)
        if channel is not None:
            layouts = (max(channel + 1, min(2, device.channels)),)
        for rate, channels in product(rates, layouts):
            try:
                return self._portaudio.InputStream(
                    rate, round(BLOCK * rate), device.index, channels, "int16", _BUFFER
                )
            except self._portaudio.PortAudioError as error:
                causes.append(error.args[0])
        raise MicrophoneError(f"cannot record from {device.name}: {causes[0]}")


def level_db(samples: Floats) -> float:
    """The level in dB relative to full scale, ignoring any DC offset."""
    return max(10 * math.log10(float(samples.var()) + 1e-20), SILENT_DB)


def record_take(
    microphone: Microphone, *, wait: float = 5.0, longest: float = 3.0
) -> Floats | None:
    """The next thing said, with a margin of background, or None if `wait` seconds pass first.

    Audio from before the call is dropped. The take ends at a pause, or after `longest` seconds.
    """
    microphone.discard()
    blocks: list[Floats] = []
    levels: deque[float] = deque(maxlen=round(_MEMORY / BLOCK))
    loud: list[int] = []  # the blocks of the sound in progress
    threshold = 0.0
    while loud or len(blocks) * BLOCK < wait:
        now = len(blocks)
        blocks.append(microphone.read())
        levels.append(level := level_db(blocks[-1]))
        if not loud:
            threshold = max(_background(levels) + _SPEECH_OVER_BACKGROUND_DB, _QUIETEST_SPEECH_DB)
        if level > threshold:
            loud.append(now)
            threshold = max(threshold, level - _SPEECH_RANGE_DB)
        if loud and ((now - loud[-1]) * BLOCK >= _PAUSE or (now - loud[0]) * BLOCK >= longest):
            if len(loud) * BLOCK >= _SHORTEST:
                margin = round(_MARGIN / BLOCK)
                return np.concatenate(blocks[max(loud[0] - margin, 0) : loud[-1] + 1 + margin])
            loud.clear()
    return None


def _background(levels: deque[float]) -> float:
    return sorted(levels)[len(levels) // 4]


def _choose(devices: list[InputDevice], wanted: str | int | None) -> InputDevice:
    if wanted is None:
        return next((device for device in devices if device.is_default), devices[0])
    text = str(wanted).casefold()
    if text.isdecimal():
        found = [device for device in devices if device.index == int(text)]
    else:
        exact = [device for device in devices if device.name.casefold() == text]
        found = exact or [device for device in devices if text in device.name.casefold()]
    # Windows lists one device under each of its sound systems.
    if len({device.name for device in found}) == 1:
        return found[0]
    problem = "several input devices match" if found else "no input device matches"
    choices = ", ".join(f"{device.index} ({device.name})" for device in found or devices)
    raise MicrophoneError(f"{problem} {wanted!r}; choose from {choices}")


def _portaudio() -> Any:
    try:
        import sounddevice
    except Exception as error:  # OSError, or PortAudioError, which cannot be named until it loads
        raise MicrophoneError(
            f"a microphone needs PortAudio, which did not load ({error}). Install it with "
            "`apt install libportaudio2`, `dnf install portaudio` or `brew install portaudio`"
        ) from None
    return sounddevice

"""What a line carries beside the caller: their own echo, a far voice, a chime, a cough."""

import numpy as np
from numpy.random import Generator

from digitline.arrays import Floats
from digitline.training.learned.recordings import RATE, Clip
from digitline.training.learned.sounds import Sounds
from digitline.training.learned.splicing import join, quiet


def intrude(clip: Clip, sounds: Sounds, random: Generator) -> Clip:
    """The clip, sometimes with an intruder, which counts as silence."""
    if random.random() < 0.12:
        clip = _fading(clip, random)
    choice = random.random()
    if choice < 0.07:
        return _with_echo(clip, random)
    if choice < 0.15:
        return _with_far_voice(clip, sounds.voice(random), random)
    if choice < 0.21:
        sound = sounds.chime(random) if choice < 0.18 else sounds.event(random)
        sound = _levelled(sound, clip.samples, random.uniform(-18, 4))
        parts = [quiet(len(sound) / RATE + 0.01), quiet(random.uniform(0, 0.4)), clip]
        parts[0].samples[: len(sound)] = sound
        return join(parts if random.random() < 0.6 else parts[::-1])
    return clip


def _fading(clip: Clip, random: Generator) -> Clip:
    """A voice that drops toward the end, or faintness alone would come to mean an intruder."""
    corners = np.sort(random.uniform(0.2, 0.9, 2)) * len(clip.samples)
    depths = np.interp(np.arange(len(clip.samples)), corners, (0, random.uniform(4, 14)))
    return clip._replace(samples=clip.samples * (10 ** (-depths / 20)).astype(np.float32))


def _with_echo(clip: Clip, random: Generator) -> Clip:
    seconds = random.uniform(0.08, 0.55)
    longer, delay = join([clip, quiet(seconds)]), int(seconds * RATE)
    longer.samples[delay:] += longer.samples[:-delay] * 10 ** (random.uniform(-28, -11) / 20)
    return longer


def _with_far_voice(clip: Clip, voice: Floats, random: Generator) -> Clip:
    longer = join([clip, quiet(random.uniform(0, 0.8))])
    far = _levelled(voice, clip.samples, random.uniform(-34, -18))
    far = np.roll(np.resize(far, len(longer.samples)), random.integers(len(longer.samples)))
    return longer._replace(samples=longer.samples + far)


def _levelled(sound: Floats, speech: Floats, decibels: float) -> Floats:
    """The sound, with its loudest moment this far above the speech's."""
    return sound * np.float32(_loudest(speech) / _loudest(sound) * 10 ** (decibels / 20))


def _loudest(samples: Floats) -> float:
    block = RATE // 20
    blocks = np.pad(samples, (0, -len(samples) % block)).reshape(-1, block)
    return float(np.sqrt(np.einsum("ij,ij->i", blocks, blocks).max(initial=1e-12)))

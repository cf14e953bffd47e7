"""The second pass's front end: the encoder's output through a small network trained here."""

import numpy as np

from digitline._native.network import Network
from digitline.arrays import Bytes, Floats
from digitline.features import encoder
from digitline.model.second_pass import FEATURES, Head

PERIOD = encoder.STEP / 2  # s: the network takes and gives two frames a step
CENTRE, SPREAD = 64.0, 16.0  # of a feature, so that four standard deviations fit seven bits


def features(samples: Floats, encoded: Floats, mean: Floats, deviation: Floats) -> Bytes:
    """The network's input [frame, FEATURES], from audio and the encoder's output for it."""
    frames, hop = 2 * len(encoded), round(PERIOD * encoder.RATE)
    values = np.full((frames, FEATURES), CENTRE, np.float32)
    values[:, :-4] += ((encoded - mean) * (SPREAD / deviation)).reshape(frames, -1)
    powers = np.pad(samples, (0, frames * hop - len(samples)), "edge").reshape(frames, hop).var(1)
    values[:, -4] = 100 + 10 * np.log10((powers + 1e-20) / (powers.max() + 1e-20) + 1e-6)
    values[:, -1] = 127
    return np.asarray(np.rint(values).clip(0, 127), np.uint8)


def hear(head: Head, samples: Floats) -> Bytes:
    """The features of audio at the encoder's rate."""
    return features(samples, encoder.load_encoder().encode(samples), head.mean, head.deviation)


def classify(head: Head, features: Bytes, hidden: Bytes | None = None) -> Floats:
    """Posteriors [frame, class]. `hidden`, if given, receives the output layer's input."""
    network = Network(head.weights)
    padded = np.pad(features, ((0, head.look_ahead), (0, 0)))  # zeros mean "no audio"
    network.push(padded[: head.look_ahead])
    return network.push(padded[head.look_ahead :], hidden)


def last_hidden(head: Head, samples: Floats) -> Bytes:
    """The output layer's input [step, unit] for audio at the encoder's rate."""
    heard = hear(head, samples)
    hidden = np.empty((len(heard) // 2, head.layers[-1].weights.shape[2]), np.uint8)
    classify(head, heard, hidden)
    return hidden

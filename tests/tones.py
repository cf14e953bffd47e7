"""Keypad tones for tests."""

import numpy as np

ROWS, COLUMNS = (697, 770, 852, 941), (1209, 1336, 1477, 1633)
KEYS = "123A456B789C*0#D"


def silence(seconds, rate=8000):
    return np.zeros(round(seconds * rate), np.float32)


def tone(key, seconds=0.08, rate=8000, *, levels=(-10, -10), drifts=(0, 0), phases=(0, 0)):
    """Levels are in dBm0 and drifts are fractions, each for the row and then the column."""
    row, column = divmod(KEYS.index(key), 4)
    time = np.arange(round(seconds * rate)) / rate
    parts = zip((ROWS[row], COLUMNS[column]), levels, drifts, phases, strict=True)
    return sum(
        10 ** ((level - 3.14) / 20) * np.sin(2 * np.pi * hertz * (1 + drift) * time + phase)
        for hertz, level, drift, phase in parts
    ).astype(np.float32)


def dial(keys, on=0.08, off=0.08, rate=8000, **settings):
    pieces = [(tone(key, on, rate, **settings), silence(off, rate)) for key in keys]
    return np.concatenate([part for piece in pieces for part in piece])

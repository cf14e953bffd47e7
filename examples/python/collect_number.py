"""Collects one seven-digit number from 8 kHz 16-bit audio on standard input, as a call would.

python examples/python/collect_number.py < examples/audio/0528411.wav
arecord -q -f S16_LE -r 8000 | python examples/python/collect_number.py
"""

import sys
from collections.abc import Iterator

import digitline

FRAME = 320  # bytes: 20 ms


def events() -> Iterator[digitline.Event]:
    stream = digitline.Recognizer().stream(rate=8000, length=7, no_input_timeout=5)
    while chunk := sys.stdin.buffer.read(FRAME):
        yield from stream.feed(chunk)
    yield from stream.finish()


for event in events():
    if event.type == "partial":
        print(f"so far: {event.digits}", file=sys.stderr)
    elif event.result.status == "match":
        print(event.digits)
        break
    else:
        sys.exit(f"{event.result.status}: {event.result.reason}")

"""Does a number with a pause in it reach a voice agent whole?

python -m benchmarks.voice_agents [MANIFEST]

Each string of two or more digits gets a pause spliced in after its middle word, and is played in
real time with its length given. The first turn that the application receives is its answer.
"""

import argparse
import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path

import numpy as np
import soxr

import digitline
from benchmarks import needs
from digitline.evaluation.manifest import Utterance, read_manifest
from digitline.turns import transcript

RATE = 8000
PAUSE = 0.6  # s
NO_INPUT = 15.0  # s, so that every call has a first turn
CALLS_AT_ONCE = 12

Call = tuple[bytes, str]  # the audio and its digits
FirstTurn = Callable[..., Awaitable[str]]


def with_a_pause(utterance: Utterance) -> bytes:
    """The pause is digital silence, at the word boundary that the recogniser itself finds."""
    samples = soxr.resample(*utterance.read(), RATE)
    words = digitline.recognize(samples, rate=RATE, length=len(utterance.digits)).words
    cut = len(samples) // 2
    if len(words) > 1:
        before, after = words[len(words) // 2 - 1 :][:2]
        cut = round((before.end + after.start) / 2 * RATE)
    parts = [samples[:cut], np.zeros(round(PAUSE * RATE)), samples[cut:], np.zeros(20 * RATE)]
    return (np.concatenate(parts).clip(-1, 1) * 32767).astype("<i2").tobytes()


def through_stream(pcm: bytes, digits: str) -> str:
    stream = digitline.Recognizer().stream(RATE, length=len(digits), no_input_timeout=NO_INPUT)
    events = stream.feed(pcm) + stream.finish()
    return next(transcript(event.result) for event in events if event.type == "final")


async def through(first_turn: FirstTurn, calls: list[Call]) -> list[str]:
    lines = asyncio.Semaphore(CALLS_AT_ONCE)

    async def ring(pcm: bytes, digits: str) -> str:
        async with lines:
            options = {"length": len(digits), "no_input_timeout": NO_INPUT}
            return await first_turn([pcm], RATE, live=True, **options)

    return await asyncio.gather(*(ring(*call) for call in calls))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", nargs="?", type=Path)
    manifest = needs.manifest(parser.parse_args().manifest, "dev-strangers.jsonl")
    needs.module("livekit.agents", "livekit")
    needs.module("pipecat", "pipecat")
    from benchmarks.voice_agents import on_livekit, on_pipecat

    strings = [each for each in read_manifest(manifest) if len(each.digits or "") > 1]
    calls = [(with_a_pause(each), each.digits) for each in strings]
    reference = [through_stream(*call) for call in calls]

    def report(name: str, texts: list[str]) -> None:
        right = sum(text == digits for text, (_, digits) in zip(texts, calls, strict=True))
        refused = sum(text.startswith("[") for text in texts)
        same = sum(a == b for a, b in zip(texts, reference, strict=True))
        print(f"| {name} | {right} | {len(calls) - right - refused} | {refused} | {same} |")

    print(f"| {len(calls)} strings | Right | Wrong | Refused | Same as `Stream` |")
    print("|---|---|---|---|---|")
    report("`Stream`", reference)
    report("LiveKit", asyncio.run(through(on_livekit.first_turn, calls)))
    report("Pipecat", asyncio.run(through(on_pipecat.first_turn, calls)))


if __name__ == "__main__":
    main()

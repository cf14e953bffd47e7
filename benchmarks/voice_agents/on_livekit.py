"""A call through LiveKit's AgentSession, with no room."""

import asyncio
from collections.abc import Iterable

from livekit import rtc
from livekit.agents import NOT_GIVEN, Agent, AgentSession
from livekit.agents.voice.io import AudioInput

from benchmarks.voice_agents.caller import Step, play
from digitline.livekit import STT


async def first_turn(steps: Iterable[Step], rate: int, *, live: bool, **options) -> str:
    """The first user message that an agent gets. A live call has LiveKit's voice detector on."""
    ears, turns, listening = STT(**options), asyncio.Queue(), asyncio.Event()
    caller = play(steps, rate, live=live)

    class Line(AudioInput):
        async def __anext__(self) -> rtc.AudioFrame:
            await listening.wait()
            while isinstance(step := await anext(caller), str):
                ears.press(step)
            return rtc.AudioFrame(step, rate, 1, len(step) // 2)

    class Listener(Agent):
        async def on_enter(self) -> None:
            listening.set()

        async def on_user_turn_completed(self, turn_ctx, new_message) -> None:
            turns.put_nowait(new_message.text_content)

    handling = {"turn_detection": "stt", "interruption": {"mode": "vad"}}  # neither needs a cloud
    async with AgentSession(
        stt=ears,
        vad=NOT_GIVEN if live else None,
        turn_handling=handling,
        session_close_transcript_timeout=0,
    ) as session:
        session.input.audio = Line(label="caller")
        await session.start(Listener(instructions=""), record=False)
        return await turns.get()

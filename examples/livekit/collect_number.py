"""Hands one step of a LiveKit call to digitline: ask for a number, confirm it, and hand back.

It needs no server and no key. The caller is recordings, one for each prompt, and the agent's
speech is printed:

python examples/livekit/collect_number.py examples/audio/7724901805.wav examples/answers/yes.wav
"""

import asyncio
import sys
import wave

from livekit import rtc
from livekit.agents import Agent, AgentSession, AgentTask, StopResponse
from livekit.agents.voice.io import AudioInput

import digitline.livekit


class CollectNumber(AgentTask[str | None]):
    """Await it in a tool or in `on_enter`. It gives None after three failed tries."""

    def __init__(self, length: int) -> None:
        # The format makes a model that cannot hear yes and no fail here, not in mid-call.
        self.ears = digitline.livekit.STT(format="yes-no", no_input_timeout=10)
        super().__init__(instructions="", stt=self.ears, turn_handling={"turn_detection": "stt"})
        # On a phone call, add: room.on("sip_dtmf_received", lambda key: self.ears.press(key.digit))
        self.length, self.tries = length, 3
        self.number: str | None = None
        self.wrong: list[str] = []

    async def on_enter(self) -> None:
        self.ask_for_number(f"Say or key your {self.length}-digit number.")

    async def on_user_turn_completed(self, turn_ctx, new_message) -> None:
        heard = new_message.text_content  # digits, or a refusal such as "[no-input: no speech]"
        if self.number is None and heard.isdigit():
            self.number = heard
            self.ears.update_options(format="yes-no", length=None, exclude=None)
            self.session.say(f"I heard {', '.join(heard)}. Is that right?")
        elif heard == "1":  # yes
            self.complete(self.number)
        else:
            if heard == "2":  # no
                self.wrong.append(self.number)
            self.ask_for_number("Sorry. Please say the number again.")
        raise StopResponse  # keeps a language model from answering too

    def ask_for_number(self, prompt: str) -> None:
        self.number, self.tries = None, self.tries - 1
        if self.tries < 0:
            self.complete(None)
            return
        self.ears.update_options(format=None, length=self.length, exclude=self.wrong)
        self.session.say(prompt)


class Receptionist(Agent):
    """Stands for your own agent, which keeps its own speech to text for the rest of the call."""

    def __init__(self) -> None:
        super().__init__(instructions="")
        self.step = CollectNumber(length=10)
        self.finished = asyncio.Event()

    async def on_enter(self) -> None:
        number = await self.step
        await self.session.say(f"Thank you. We will ring {number}." if number else "Goodbye.")
        self.finished.set()


class RecordedCaller(AudioInput):
    """Stands for the room. It answers each prompt with the next 8 kHz mono recording."""

    def __init__(self, paths: list[str]) -> None:
        super().__init__(label="recordings")
        self.paths = paths
        self.frames: asyncio.Queue[rtc.AudioFrame] = asyncio.Queue()

    async def __anext__(self) -> rtc.AudioFrame:
        return await self.frames.get()

    def hear(self, event) -> None:
        if getattr(event.item, "role", None) != "assistant":
            return
        print(f"agent: {event.item.text_content}")
        pcm = bytes(2 * 8000 * 11)  # says nothing
        if self.paths:
            with wave.open(self.paths.pop(0)) as file:
                pcm = file.readframes(file.getnframes()) + bytes(2 * 8000 * 3)
        self.frames.put_nowait(rtc.AudioFrame(pcm, 8000, 1, len(pcm) // 2))


async def main(paths: list[str]) -> None:
    agent, caller = Receptionist(), RecordedCaller(paths)
    # Left to their defaults, these two would load a voice detector and a turn model.
    async with AgentSession(vad=None, turn_handling={"turn_detection": "manual"}) as session:
        session.input.audio = caller
        session.on("conversation_item_added", caller.hear)
        await session.start(agent, record=False)
        await agent.finished.wait()


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1:] or sys.exit(__doc__)))

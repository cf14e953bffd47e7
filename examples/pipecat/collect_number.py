"""Hands one step of a Pipecat call to digitline: ask for a number, confirm it, and hand back.

It needs no server and no key. The caller is recordings, one for each prompt, and the bot's
speech is printed:

python examples/pipecat/collect_number.py examples/audio/7724901805.wav examples/answers/yes.wav
"""

import asyncio
import sys
import wave

from loguru import logger
from pipecat.frames import frames
from pipecat.pipeline.pipeline import Pipeline
from pipecat.pipeline.service_switcher import ServiceSwitcher
from pipecat.pipeline.worker import PipelineWorker
from pipecat.processors.filters.identity_filter import IdentityFilter
from pipecat.processors.frame_processor import FrameDirection, FrameProcessor
from pipecat.workers.runner import WorkerRunner

from digitline import Result
from digitline.pipecat import DigitlineSTTService


class CollectNumber(FrameProcessor):
    """Goes after the ServiceSwitcher, and keeps the step's answers from a language model."""

    def __init__(self, ears: DigitlineSTTService, usual: FrameProcessor) -> None:
        super().__init__()
        self.ears, self.usual = ears, usual
        self.answers: asyncio.Queue[Result] = asyncio.Queue()

    async def collect(self, length: int) -> str | None:
        """Await it in a function call's handler. It gives None after three failed tries."""
        await self.switch_to(self.ears)
        try:
            prompt, wrong = f"Say or key your {length}-digit number.", []
            for _ in range(3):
                if number := await self.ask(prompt, format=None, length=length, exclude=wrong):
                    question = f"I heard {', '.join(number)}. Is that right?"
                    answer = await self.ask(question, format="yes-no", length=None, exclude=None)
                    if answer == "1":  # yes
                        return number
                    if answer == "2":  # no
                        wrong.append(number)
                prompt = "Sorry. Please say the number again."
            return None
        finally:
            await self.switch_to(self.usual)

    async def ask(self, prompt: str, **options) -> str:
        await self.ears.update_options(**options)
        await self.push_frame(frames.TTSSpeakFrame(prompt))
        return (await self.answers.get()).digits  # empty for a refusal, which has a `reason`

    async def switch_to(self, service: FrameProcessor) -> None:
        switch = frames.ManuallySwitchServiceFrame(service=service)
        await self.push_frame(switch, FrameDirection.UPSTREAM)

    async def process_frame(self, frame: frames.Frame, direction: FrameDirection) -> None:
        await super().process_frame(frame, direction)
        if isinstance(frame, frames.TranscriptionFrame) and isinstance(frame.result, Result):
            self.answers.put_nowait(frame.result)
        else:
            await self.push_frame(frame, direction)


class RecordedCaller(FrameProcessor):
    """Stands for the transport. It answers each prompt with the next 8 kHz mono recording."""

    def __init__(self, paths: list[str]) -> None:
        super().__init__()
        self.paths = paths

    async def process_frame(self, frame: frames.Frame, direction: FrameDirection) -> None:
        await super().process_frame(frame, direction)
        await self.push_frame(frame, direction)
        if isinstance(frame, frames.TTSSpeakFrame):
            print(f"agent: {frame.text}")
            pcm = bytes(2 * 8000 * 11)  # says nothing
            if self.paths:
                with wave.open(self.paths.pop(0)) as file:
                    pcm = file.readframes(file.getnframes()) + bytes(2 * 8000 * 3)
            await self.pipeline_worker.queue_frame(frames.InputAudioRawFrame(pcm, 8000, 1))


async def main(paths: list[str]) -> None:
    usual = IdentityFilter()  # stands for your own speech to text
    # The format makes a model that cannot hear yes and no fail here, not in mid-call.
    ears = DigitlineSTTService(format="yes-no", no_input_timeout=10, recommend_turns=False)
    step = CollectNumber(ears, usual)
    pipeline = Pipeline([ServiceSwitcher([usual, ears]), step, RecordedCaller(paths)])
    worker = PipelineWorker(pipeline, enable_rtvi=False)

    @worker.event_handler("on_pipeline_started")
    async def converse(worker: PipelineWorker, frame: frames.Frame) -> None:
        number = await step.collect(length=10)
        goodbye = f"Thank you. We will ring {number}." if number else "Goodbye."
        await worker.queue_frames([frames.TTSSpeakFrame(goodbye), frames.EndFrame()])

    runner = WorkerRunner()
    await runner.add_workers(worker)
    await runner.run()


if __name__ == "__main__":
    logger.disable("pipecat")  # its debugging lines would bury the conversation
    asyncio.run(main(sys.argv[1:] or sys.exit(__doc__)))

"""A call through a Pipecat pipeline, with no transport."""

import asyncio
from collections.abc import Iterable

from loguru import logger
from pipecat.audio.dtmf.types import KeypadEntry
from pipecat.audio.vad.silero import SileroVADAnalyzer
from pipecat.frames.frames import InputAudioRawFrame, InputDTMFFrame
from pipecat.pipeline.pipeline import Pipeline
from pipecat.pipeline.worker import PipelineParams, PipelineWorker
from pipecat.processors.aggregators.llm_context import LLMContext
from pipecat.processors.aggregators.llm_response_universal import (
    LLMUserAggregator,
    LLMUserAggregatorParams,
)
from pipecat.workers.runner import WorkerRunner

from benchmarks.voice_agents.caller import Step, play
from digitline.pipecat import DigitlineSTTService

logger.disable("pipecat")


async def first_turn(steps: Iterable[Step], rate: int, *, live: bool, **options) -> str:
    """The first user message that a model gets. A live call has Pipecat's voice detector on."""
    detector = SileroVADAnalyzer() if live else None
    user = LLMUserAggregator(LLMContext(), params=LLMUserAggregatorParams(vad_analyzer=detector))
    worker = PipelineWorker(
        Pipeline([DigitlineSTTService(**options), user]),
        params=PipelineParams(audio_in_sample_rate=rate),
        enable_rtvi=False,
    )
    turns = asyncio.Queue()

    @user.event_handler("on_user_turn_stopped")
    async def on_turn(user, strategy, message) -> None:
        if message.content:
            turns.put_nowait(message.content)

    @worker.event_handler("on_pipeline_started")
    async def call(worker, frame) -> None:
        async for step in play(steps, rate, live=live):
            if not turns.empty():
                break
            if isinstance(step, str):
                await worker.queue_frame(InputDTMFFrame(KeypadEntry(step)))
            else:
                await worker.queue_frame(InputAudioRawFrame(step, rate, 1))
        heard.set_result(await turns.get())
        await worker.stop_when_done()

    heard = asyncio.Future()
    runner = WorkerRunner(handle_sigint=False)
    await runner.add_workers(worker)
    await runner.run()
    return heard.result()

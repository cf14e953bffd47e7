"""Speech to text for Pipecat. docs/voice-agents.md shows its use."""

import asyncio
from collections.abc import AsyncGenerator
from typing import Any

try:
    from pipecat.frames import frames
    from pipecat.processors.frame_processor import FrameDirection
    from pipecat.services.settings import STTSettings
    from pipecat.services.stt_service import STTService
    from pipecat.transcriptions.language import Language
    from pipecat.turns.user_turn_strategies import ExternalUserTurnStrategies
    from pipecat.utils.time import time_now_iso8601
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f'digitline.pipecat needs {error.name}: run pip install ".[pipecat]" in the project folder',
        name=error.name,
    ) from None

from digitline.errors import DigitlineError
from digitline.result import Final, Partial
from digitline.turns import Audio, Flush, Key, Prompt, Started, TurnEvent, Turns, transcript

__all__ = ["DigitlineSTTService"]


class DigitlineSTTService(STTService):
    """Hears one call's numbers and keys. It takes every recognition option, and `model`.

    A TranscriptionFrame's text is the digits, or a refusal such as "[no-match: low confidence]",
    and its `result` is the `Result`, which the event "on_result" carries too. The service proposes
    the start and the end of each turn, and asks the user aggregator to follow it. In a
    ServiceSwitcher pass `recommend_turns=False`: the aggregator would go on waiting for those
    proposals after a switch to another service. Raises OptionError or ModelError.
    """

    def __init__(
        self,
        *,
        name: str | None = None,
        sample_rate: int | None = None,
        audio_passthrough: bool = True,
        recommend_turns: bool = True,
        **options: Any,
    ) -> None:
        self._prompt = Prompt(**options)
        super().__init__(
            name=name,
            sample_rate=sample_rate,
            audio_passthrough=audio_passthrough,
            settings=STTSettings(model=self._prompt.model_name, language=Language.EN),
        )
        self._recommend_turns = recommend_turns
        self._turns = Turns(self._prompt)
        self._listening: asyncio.Task[None] | None = None
        self._layout: tuple[int, int] | None = None  # the latest frame's rate and channels
        self._register_event_handler("on_result")

    async def update_options(self, **options: Any) -> None:
        """Begin a new prompt with these options changed; None gives one its default again.

        An unfinished string is dropped and the timers restart. An error changes nothing.
        """
        self._prompt = self._prompt.updated(options)
        self._settings.model = self._prompt.model_name
        self._turns.put(self._prompt)

    @property
    def supports_ttfs(self) -> bool:
        return False  # the end of the turn is decided here, so nothing should wait for a transcript

    def service_metadata_frame(self) -> frames.STTMetadataFrame:
        frame = super().service_metadata_frame()
        if self._recommend_turns:
            frame.user_turn_strategies = ExternalUserTurnStrategies()
        return frame

    async def start(self, frame: frames.StartFrame) -> None:
        await super().start(frame)
        self._listening = self.create_task(self._listen())

    async def stop(self, frame: frames.EndFrame) -> None:
        if self._listening is not None:
            self._turns.put(Flush(last=True))
            await asyncio.wait([self._listening])
        await super().stop(frame)

    async def cancel(self, frame: frames.CancelFrame) -> None:
        await self._stop_listening()
        await super().cancel(frame)

    async def cleanup(self) -> None:
        await self._stop_listening()
        await super().cleanup()

    async def process_frame(self, frame: frames.Frame, direction: FrameDirection) -> None:
        if isinstance(frame, frames.InputAudioRawFrame):
            self._layout = frame.sample_rate, frame.num_channels
        elif isinstance(frame, frames.InputDTMFFrame) and not self.is_muted:
            self._turns.put(Key(frame.button.value))
        elif isinstance(frame, frames.STTMuteFrame) and frame.mute:
            self._turns.put(self._prompt)  # or half a number would time out as a whole one
        await super().process_frame(frame, direction)

    async def run_stt(self, audio: bytes) -> AsyncGenerator[frames.Frame | None, None]:
        """Queue the audio. Its frames follow from a task, so that the pipeline never waits."""
        self._turns.put(Audio(audio, *(self._layout or (self.sample_rate, 1))))
        yield None

    async def _update_settings(self, delta: STTSettings) -> dict[str, Any]:
        """Options come in an STTUpdateSettingsFrame as `STTSettings(extra={...})`."""
        options = {key: value for key, value in delta.given_fields().items() if key != "language"}
        before = {key: self._prompt.options.get(key) for key in options}
        try:
            if options:
                await self.update_options(**options)
        except DigitlineError as error:
            await self.push_error(str(error), exception=error)
            return {}
        return before

    async def _listen(self) -> None:
        try:
            async for event in self._turns.events():
                await self._announce(event)
        except Exception as error:
            await self.set_usable(False)
            await self.push_error(f"digitline stopped listening: {error}", exception=error)

    async def _announce(self, event: TurnEvent) -> None:
        if isinstance(event, Started):
            await self.broadcast_frame(frames.ProposedUserStartedSpeakingFrame)
        elif isinstance(event, Partial):
            await self.push_frame(
                frames.InterimTranscriptionFrame(event.digits, *self._who_and_when(), result=event)
            )
        elif isinstance(event, Final):
            result = event.result
            frame = frames.TranscriptionFrame(
                transcript(result), *self._who_and_when(), result=result, finalized=True
            )
            frame.interruptible = False  # the start of its own turn may interrupt a moment later
            await self.push_frame(frame)
            await self._call_event_handler("on_result", result)
        else:
            for direction in FrameDirection:
                frame = frames.ProposedUserStoppedSpeakingFrame()
                frame.interruptible = False
                await self.push_frame(frame, direction)

    def _who_and_when(self) -> tuple[str, str, Language]:
        return self._user_id, time_now_iso8601(), Language.EN

    async def _stop_listening(self) -> None:
        if self._listening is not None:
            listening, self._listening = self._listening, None
            await self.cancel_task(listening)

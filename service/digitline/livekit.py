"""Speech to text for LiveKit Agents. docs/voice-agents.md shows its use."""

import asyncio
import weakref
from typing import Any

try:
    from livekit import rtc
    from livekit.agents import DEFAULT_API_CONNECT_OPTIONS, NOT_GIVEN, APIConnectOptions, stt, utils
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f'digitline.livekit needs {error.name}: run pip install ".[livekit]" in the project folder',
        name=error.name,
    ) from None

from digitline.result import Final, Partial, Result
from digitline.turns import Audio, Flush, Input, Key, Prompt, Started, TurnEvent, Turns, transcript

__all__ = ["STT"]

_LANGUAGE = "en"


class STT(stt.STT):
    """Hears one call's numbers. It takes every recognition option, and `model`.

    A final's text is the digits, or a refusal such as "[no-match: low confidence]". The event
    "result" carries each `Result`. Give the agent the turn detection "stt", so that a pause does
    not end the turn. Raises OptionError or ModelError.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(capabilities=stt.STTCapabilities(streaming=True, interim_results=True))
        self._prompt = Prompt(**options)
        self._streams: weakref.WeakSet[_Stream] = weakref.WeakSet()

    @property
    def model(self) -> str:
        return self._prompt.model_name

    @property
    def provider(self) -> str:
        return "digitline"

    def update_options(self, **options: Any) -> None:
        """Begin a new prompt with these options changed; None gives one its default again.

        An unfinished string is dropped and the timers restart. An error changes nothing.
        """
        self._prompt = self._prompt.updated(options)
        self._send(self._prompt)

    def press(self, key: str) -> None:
        """Take a key from the room's "sip_dtmf_received" event: 0 to 9, *, # or A to D."""
        self._send(Key(key))

    def stream(
        self,
        *,
        language: object = NOT_GIVEN,
        conn_options: APIConnectOptions = DEFAULT_API_CONNECT_OPTIONS,
    ) -> stt.RecognizeStream:
        stream = _Stream(self, self._prompt, conn_options)
        self._streams.add(stream)
        return stream

    async def aclose(self) -> None:
        for stream in list(self._streams):
            await stream.aclose()

    async def _recognize_impl(
        self, buffer: utils.AudioBuffer, *, language: object = NOT_GIVEN, conn_options: object
    ) -> stt.SpeechEvent:
        audio, prompt = _audio(rtc.combine_audio_frames(buffer)), self._prompt
        result = await asyncio.to_thread(
            prompt.recognizer.recognize, audio.samples(), rate=audio.rate, **prompt.options
        )
        self.emit("result", result)
        return _final(result, 0.0)

    def _send(self, item: Input) -> None:
        for stream in self._streams:
            stream.send(item)


class _Stream(stt.RecognizeStream):
    def __init__(self, owner: STT, prompt: Prompt, conn_options: APIConnectOptions) -> None:
        super().__init__(stt=owner, conn_options=conn_options)
        self._turns = Turns(prompt)

    def send(self, item: Input) -> None:
        """By the audio's channel, which keeps the two in order."""
        if not self._input_ch.closed:
            self._input_ch.send_nowait(item)

    async def _run(self) -> None:
        forwarding = asyncio.create_task(self._forward())
        try:
            async for event in self._turns.events():
                self._event_ch.send_nowait(self._speech_event(event))
                if isinstance(event, Final):
                    self._stt.emit("result", event.result)
        finally:
            await utils.aio.cancel_and_wait(forwarding)

    async def _forward(self) -> None:
        async for item in self._input_ch:
            if isinstance(item, rtc.AudioFrame):
                self._turns.put(_audio(item))
            else:
                self._turns.put(Flush() if isinstance(item, self._FlushSentinel) else item)
        self._turns.put(Flush(last=True))

    def _speech_event(self, event: TurnEvent) -> stt.SpeechEvent:
        kinds = stt.SpeechEventType
        if isinstance(event, Final):
            return _final(event.result, self.start_time_offset + self._turns.origin)
        if isinstance(event, Partial):
            guess = stt.SpeechData(language=_LANGUAGE, text=event.digits)
            return stt.SpeechEvent(kinds.INTERIM_TRANSCRIPT, alternatives=[guess])
        started = isinstance(event, Started)
        return stt.SpeechEvent(kinds.START_OF_SPEECH if started else kinds.END_OF_SPEECH)


def _audio(frame: rtc.AudioFrame) -> Audio:
    return Audio(frame.data.tobytes(), frame.sample_rate, frame.num_channels)


def _final(result: Result, origin: float) -> stt.SpeechEvent:
    data = stt.SpeechData(
        language=_LANGUAGE,
        text=transcript(result),
        confidence=result.confidence,
        metadata=result.to_dict(),
    )
    if result.words:
        data.start_time = origin + result.words[0].start
        data.end_time = origin + result.words[-1].end
    return stt.SpeechEvent(stt.SpeechEventType.FINAL_TRANSCRIPT, alternatives=[data])

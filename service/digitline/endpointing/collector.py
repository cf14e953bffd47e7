"""Decides when the caller is done, from phrases, keys and timers.

Everything that happens has a time in the audio and is handled in that order, so a recording
pushed in one piece gives the events of a live call.
"""

import math
from dataclasses import replace

import numpy as np

from digitline.arrays import Floats
from digitline.audio.keypad import TONE_SMEAR, Keypad, NearMiss, ToneEdge
from digitline.endpointing.keys import (
    END_KEY,
    Echoes,
    Press,
    keyed_digits,
    keyed_result,
    lost_keys,
)
from digitline.endpointing.spoken_words import SpokenWords
from digitline.endpointing.timers import Timers
from digitline.first_pass import FirstPass
from digitline.model.model import Model
from digitline.options import Options
from digitline.phrases import Guess, Heard, Onset, Phrase
from digitline.reading.number_words import guess
from digitline.reading.transcript import Transcript
from digitline.result import Alternative, Event, Final, Partial, Result

MOST_WORDS = 256  # or keys: a string ends at its next break, which keeps a stream's memory flat
_LATE_NEWS = 0.005  # s: the resampler holds back what the first pass dates to a moment ago
_STILL_TALKING = 0.2  # s: words this near a cut, on either side, were split by it
_NEAR_MISSES_KEPT = 16  # from before an entry's first key
_CUT_OFF = "cut off by max_duration"


class Collector:
    """One stream's strings. With `timed` off nothing ends a string: ask for `result` at the end."""

    def __init__(
        self, model: Model, options: Options, rate: int, *, partials: bool, timed: bool = True
    ) -> None:
        self._model, self._options = model, options
        self._partials, self._timed = partials, timed
        self._timers = Timers.of(options) if timed else Timers()
        self._echoes = Echoes()
        self._spoken_words = SpokenWords()
        self._events: list[Event] = []
        self._now = 0.0  # when the latest thing handled became known
        self._last_final: float | None = None
        self._last_key = -math.inf  # when the latest key came up
        self._last_split = -math.inf  # when max_duration last cut a caller off
        self._listen(rate)
        self._begin_string()

    @property
    def time(self) -> float:
        """Seconds of audio pushed so far."""
        return self._position / self._rate

    @property
    def patience(self) -> float:
        """Seconds of audio that may pass unheard before speech is likely to give a final."""
        if self._speaking and self._partials and len(self._shown) + 2 < self._options.lengths[0]:
            return math.inf  # three or more digits are still to come
        if self._speaking:
            return self._first_pass.least_to_close
        return max(self._deadline() - self.time, 0.0)

    def push(self, samples: Floats) -> list[Event]:
        """Take the next samples."""
        first = self._position
        for found in self._keypad.scan(samples):
            self._advance(samples[self._position - first : found.known_at - first])
            if isinstance(found, NearMiss):
                self._on_near_miss(found)
            else:
                self._on_tone(found)
        self._advance(samples[self._position - first :])
        return self._take_events()

    def press(self, key: str) -> list[Event]:
        """Take a key that a gateway reported."""
        self._on_press(Press(key, "event", self.time, self.time))
        return self._take_events()

    def finish(self) -> list[Event]:
        """End the audio."""
        self._hear(self._first_pass.finish(), self.time)
        for near_miss in self._keypad.finish():
            self._on_near_miss(near_miss)
        if self._timed and (self._presses or self._transcript.heard or self._last_final is None):
            self._end_string(self.time, self.result())
        return self._take_events()

    def change_rate(self, rate: int) -> None:
        """Go on at another rate, as a WAV header asks. Any time before it was idle."""
        elapsed = round(self.time * rate)
        self._listen(rate)
        while self._position < elapsed:
            self._events = self.push(np.zeros(min(rate, elapsed - self._position), np.float32))

    def result(self) -> Result:
        """The current string as it stands. Keys override speech; in a file, only if no fewer."""
        if self._presses:
            return self._keyed_result()
        result = self._transcript.result()
        if self._speech_start < self._last_split + _STILL_TALKING:
            return _refused(result, _CUT_OFF)
        return result

    def _listen(self, rate: int) -> None:
        self._first_pass = FirstPass(self._model, rate, self._options, self._partials)
        self._keypad = Keypad(rate)
        self._rate, self._position = rate, 0
        self._speaking = False  # a phrase is open, and it is not the sound of keys
        self._tone: Press | None = None  # sounding now

    def _begin_string(self) -> None:
        self._transcript = Transcript(self._model, self._options)
        self._presses: list[Press] = []
        self._end_keys: list[Press] = []
        self._near_misses: list[Press] = []
        self._words: tuple[str, ...] = ()
        self._speech_start = self._speech_end = math.inf
        self._is_complete = False
        self._cut_at = math.inf  # when to stop listening, even in mid-phrase
        self._end_key_pressed = False
        self._shown = ""

    def _take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    # Time

    @property
    def _notice(self) -> float:
        """The least time from an onset to its cut, and so the most to push without looking."""
        return max(self._timers.max_duration / 2, 0.1)

    def _advance(self, samples: Floats) -> None:
        """Listen to the samples, stopping wherever a cut falls due."""
        while len(samples):
            room = min(self._cut_at - self.time, self._notice, 1e6)
            count = min(len(samples), max(1, round(room * self._rate)))
            self._position += count
            self._hear(self._first_pass.push(samples[:count]))
            self._run_timers(self.time - _LATE_NEWS)
            if (self._cut_at - self.time) * self._rate <= 0.5:
                self._cut()
            samples = samples[count:]

    def _run_timers(self, until: float) -> None:
        deadline = max(self._deadline(), self._now)
        if deadline < until or deadline == self._now:
            self._end_string(deadline, self.result())

    def _deadline(self) -> float:
        """When the string ends if nothing more happens."""
        timers = self._timers
        if not self._timed or self._speaking or self._tone is not None:
            return math.inf
        if self._presses:
            return self._last_key + (timers.complete if self._is_complete else timers.between_keys)
        if not self._transcript.heard:
            return timers.no_input if self._last_final is None else math.inf
        if self._is_complete:
            return self._speech_end + timers.complete
        if len(self._words) >= MOST_WORDS:
            return self._speech_end
        # Speech that resumes just in time is only heard `delay` later.
        return self._speech_end + timers.incomplete + self._first_pass.delay

    def _cut(self) -> None:
        """Stop listening to this string, for the end key or for max_duration."""
        was_speaking, by_key = self._speaking, self._end_key_pressed
        self._cut_at, self._end_key_pressed = math.inf, False
        self._hear(self._first_pass.cut(), self.time)
        self._now = self.time
        if not self._timed or not (by_key or self._transcript.heard):
            return
        result = self.result()
        heard_until = self.time - self._first_pass.delay
        if was_speaking and not by_key and self._speech_end > heard_until - _STILL_TALKING:
            result = _refused(result, _CUT_OFF)
            self._last_split = self.time
        self._end_string(self.time, result)

    def _end_string(self, time: float, result: Result) -> None:
        self._events.append(Final(result, round(time, 3)))
        self._last_final = time
        self._begin_string()

    # Speech

    def _hear(self, news: list[Heard], latest: float = math.inf) -> None:
        for item in news:
            self._run_timers(min(item.at, latest))
            self._now = min(item.at, latest)
            if isinstance(item, Phrase) and not self._timed:
                self._spoken_words.add(item)
            if isinstance(item, Onset):
                self._on_onset(item)
            elif not self._speaking:
                continue
            elif isinstance(item, Guess):
                self._show_words(item.words)
            else:
                self._on_phrase(item)

    def _on_onset(self, onset: Onset) -> None:
        if self._presses or self._tone is not None or onset.start < self._last_key + TONE_SMEAR:
            return
        self._speaking = True
        if not self._transcript.heard and not self._end_key_pressed:
            if onset.start > self._speech_end + Timers().incomplete:
                self._transcript = Transcript(self._model, self._options)  # forget old noises
            self._speech_start = onset.start
            self._cut_at = max(onset.start + self._timers.max_duration, onset.at + self._notice)

    def _on_phrase(self, phrase: Phrase) -> None:
        self._speaking = False
        transcript = self._transcript
        transcript.add(phrase)
        if not transcript.heard:
            self._speech_end = phrase.end
            if not self._end_key_pressed:
                self._cut_at = math.inf
        elif self._timed and transcript.words != self._words:  # a cough restarts no timer
            self._words, self._speech_end = transcript.words, phrase.end
            self._is_complete = transcript.is_complete
        self._show_words(())

    def _show_words(self, latest: tuple[str, ...]) -> None:
        if self._partials:
            words = self._words + latest
            self._show(guess(words, self._model.meanings), words)

    def _show(self, digits: str, words: tuple[str, ...]) -> None:
        if self._partials and digits != self._shown:
            self._shown = digits
            self._events.append(Partial(digits, words))

    # Keys

    def _keyed_result(self) -> Result:
        result = keyed_result(self._presses, self._options, self.time)
        keys = self._presses + self._end_keys
        lost = lost_keys(self._near_misses, keys)
        keyed = keyed_digits(self._presses)
        spoken = self._spoken_words.digits(keys + lost, self._model.meanings)
        if len(spoken) > len(keyed):
            both = tuple(Alternative(digits, 0.5) for digits in (spoken, keyed) if digits)
            return replace(_refused(result, "both speech and keys"), alternatives=both)
        by_tone = any(press.route == "tone" for press in self._presses)
        if by_tone and not self._echoes.supplied(lost, keys):
            return _refused(result, "a key was unclear")
        return result

    def _on_near_miss(self, miss: NearMiss) -> None:
        if not self._presses:
            del self._near_misses[:-_NEAR_MISSES_KEPT]
        start, end = miss.start / self._rate, miss.end / self._rate
        self._near_misses.append(Press(miss.key, "tone", start, end))

    def _on_tone(self, edge: ToneEdge) -> None:
        time = edge.position / self._rate
        if edge.down:
            self._tone = Press(edge.key, "tone", time)
            self._on_press(self._tone)
        elif self._tone is not None:
            self._tone.end = time
            self._tone, self._last_key, self._now = None, max(time, self._last_key), self.time

    def _on_press(self, press: Press) -> None:
        self._now = self.time
        if self._echoes.is_echo(press):
            return
        if self._end_key_pressed:
            self._cut()
        self._last_key = max(press.start, self._last_key)
        if press.key == END_KEY:
            self._on_end_key(press)
            return
        self._speaking, self._cut_at = False, math.inf
        self._presses.append(press)
        if self._timed:
            digits = keyed_digits(self._presses)
            self._is_complete = self._options.is_complete(digits)
            self._show(digits, tuple(press.key for press in self._presses))
            if len(self._presses) >= MOST_WORDS:
                self._end_string(self.time, _refused(self.result(), "not a number"))

    def _on_end_key(self, press: Press) -> None:
        if self._presses or not self._timed:
            self._end_keys.append(press)
        if self._speaking:
            # Let the first pass catch up with the last word, and stop it short of the tone.
            self._end_key_pressed = True
            self._cut_at = press.start + self._first_pass.delay
            if self._cut_at <= self.time:
                self._cut()
        elif not self._timed:
            return
        elif self._presses or self._transcript.heard:
            self._end_string(self.time, self.result())
        elif self._last_final is None or press.start > self._last_final + self._timers.between_keys:
            # Any sooner, it belongs to the string that just ended by reaching its length.
            self._end_string(self.time, replace(self.result(), source="keys"))


def _refused(result: Result, reason: str) -> Result:
    """The result as a no-match, with its string kept as the first alternative."""
    if result.status == "no-input":
        return result
    best = (Alternative(result.digits, result.confidence),) if result.digits else ()
    return replace(
        result,
        digits="",
        status="no-match",
        confidence=0.0,
        alternatives=best + result.alternatives,
        reason=reason,
    )

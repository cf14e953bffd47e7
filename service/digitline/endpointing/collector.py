"""Decides when the caller is done, from phrases, keys and timers.

Everything that happens has a time in the audio and is handled in that order, so a recording
pushed in one piece gives the events of a live call.
"""

import math
from dataclasses import replace

import numpy as np

from digitline.arrays import Floats
from digitline.audio.keypad import TONE_SMEAR, Keypad, NearMiss, ToneEdge
from digitline.correction.second_pass import TAIL, SecondPass, uses_second_pass
from digitline.endpointing.key_entry import KeyEntry
from digitline.endpointing.keys import END_KEY, Echoes, Press, keyed_digits
from digitline.endpointing.speech import Speech
from digitline.endpointing.timers import Timers
from digitline.first_pass import FirstPass
from digitline.model.model import Model
from digitline.options import Options
from digitline.phrases import Guess, Heard, Onset, Phrase
from digitline.result import Event, Final, Partial, Result, refused

_LATE_NEWS = 0.005  # s: the resampler holds back what the first pass dates to a moment ago
_STILL_TALKING = 0.2  # s: words this near a cut, on either side, were split by it
_AUDIO_LAG = 0.05  # s by which the audio pushed may trail a time in the news
_LATE_REVIEW = TAIL + 2 * _AUDIO_LAG  # s after speech, when all that the second pass wants is in
_RESUMING = 0.12  # s: that lag, two frames to show in the levels, and a word's end found early
_STIRRING = 12.0  # dB below the caller's level, above which a sound may be their next word
_ECHO_PATIENCE = 4.0  # s more to wait after what may be only the prompt's echo
_CUT_OFF = "cut off by max_duration"


class Collector:
    """One stream's strings."""

    def __init__(
        self, model: Model, options: Options, rate: int, timers: Timers, *, partials: bool
    ) -> None:
        self._model, self._options = model, options
        self._timers, self._partials = timers, partials
        self.uses_encoder = uses_second_pass(model, options)
        self._echoes = Echoes()
        self._events: list[Event] = []
        self._now = 0.0  # when the latest thing handled became known
        self._last_final: float | None = None
        self._last_key = -math.inf  # when the latest key came up
        self._last_split = -math.inf  # when max_duration last cut a caller off
        self._phrase_end = -math.inf  # of the latest phrase
        self._last_word = -math.inf  # when the string before this one ended its speech
        self._listen(rate)
        self._begin_string()

    @property
    def time(self) -> float:
        """Seconds of audio pushed so far."""
        return self._position / self._rate

    @property
    def patience(self) -> float:
        """Seconds of audio that may pass unheard before speech is likely to give a final."""
        if not self._speaking:
            return max(min(self._deadline(), self._review_time()) - self.time, 0.0)
        if self._partials and len(self._shown) + 2 < self._options.lengths[0]:
            return math.inf  # three or more digits are still to come
        if self._speech.heard and not self._has_new_words:  # a cough restarts no timer
            return self._first_pass.least_to_close
        timer = min(self._timers.complete, self._timers.incomplete) + _RESUMING
        wait = timer - self._first_pass.end_delay
        return max(self._first_pass.least_to_close, min(wait, self._cut_at - self.time))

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
        result = self._result(self.time)
        if result.status != "no-input" or self._last_final is None:
            self._end_string(self.time, result)
        return self._take_events()

    def change_rate(self, rate: int) -> None:
        """Go on at another rate, as a WAV header asks. Any time before it was idle."""
        elapsed = round(self.time * rate)
        self._listen(rate)
        self._forget_speech()
        while self._position < elapsed:
            self._events = self.push(np.zeros(min(rate, elapsed - self._position), np.float32))

    def _result(self, time: float) -> Result:
        """The current string as it stands at this time."""
        if self._keys.presses:
            return self._keys.result(self._options, self._model.meanings, self.time)
        gaps = [gap for gap in self._first_pass.gaps if gap.end < time - _AUDIO_LAG]
        result = self._speech.result(time, gaps)
        if self._speech_start < self._last_split + _STILL_TALKING:
            return refused(result, _CUT_OFF)
        return result

    def _listen(self, rate: int) -> None:
        self._first_pass = FirstPass(self._model, rate, self._options, self._partials)
        self._second_pass = None
        if self.uses_encoder:
            self._second_pass = SecondPass(self._model, rate, self._options.wants_answer)
        self._keypad = Keypad(rate)
        self._rate, self._position = rate, 0
        self._speaking = False  # a phrase is open, and it is not the sound of keys
        self._has_new_words = False  # in the open phrase, so far
        self._tone: Press | None = None  # sounding now

    def _begin_string(self) -> None:
        self._forget_speech()
        self._keys = KeyEntry(self._echoes)
        self._speech_start = self._speech_end = math.inf
        self._cut_at = math.inf  # when to stop listening, even in mid-phrase
        self._end_key_pressed = False
        self._shown = ""

    def _forget_speech(self) -> None:
        self._speech = Speech(self._model, self._options, self._second_pass)
        self._words: tuple[str, ...] = ()
        self._is_complete = False
        self._review_at = math.inf  # when the second pass is next to hear the string
        self._review_until = math.inf  # the latest audio that it may then hear
        self._grace = 0.0  # s added to the wait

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
            if self._second_pass:
                self._second_pass.record(samples[:count])
            self._hear(self._first_pass.push(samples[:count]))
            self._run_timers(self.time - _LATE_NEWS)
            if (self._cut_at - self.time) * self._rate <= 0.5:
                self._cut()
            samples = samples[count:]

    def _run_timers(self, until: float) -> None:
        while True:
            review = self._review_time()
            time = max(min(review, self._deadline()), self._now)
            if time >= until and time != self._now:
                return
            self._now = time
            if review <= time:
                self._review(time)
            elif self._is_complete and not self._grace and self._is_stirring(time):
                self._grace = self._first_pass.delay + _AUDIO_LAG
            else:
                return self._end_string(time, self._result(time - _AUDIO_LAG))

    def _deadline(self) -> float:
        """When the string ends if nothing more happens."""
        timers = self._timers
        if self._speaking or self._tone is not None:
            return math.inf
        if self._keys.presses:
            return self._last_key + (timers.complete if self._is_complete else timers.between_keys)
        if not self._speech.heard:
            return timers.no_input if self._last_final is None else math.inf
        if self._is_complete:
            return self._speech_end + timers.complete + _RESUMING + self._grace
        if len(self._words) >= timers.most_words:
            return self._speech_end
        # Speech that resumes just in time is only heard `delay` later.
        return self._speech_end + timers.incomplete + self._first_pass.delay + self._grace

    def _review_time(self) -> float:
        """When the second pass runs: no string ends on the first pass's word alone."""
        if self._speaking or self._keys.presses or self._tone is not None:
            return math.inf
        return (
            self._review_at if self._speech.is_reviewed else min(self._review_at, self._deadline())
        )

    def _review(self, time: float) -> None:
        self._speech.review(min(time, self._review_until) - _AUDIO_LAG)
        self._review_until = math.inf
        self._judge()
        late = self._phrase_end + _LATE_REVIEW
        self._review_at = late if time < late and not self._is_complete else math.inf
        if not self._speech.heard and self._review_at == math.inf:
            self._forget_speech()
            self._show("", ())
        if not self._speech.heard and not self._end_key_pressed:
            self._cut_at = math.inf

    def _judge(self) -> None:
        """Choose the timer, by the latest verdict."""
        self._is_complete = self._timers.complete < math.inf and self._speech.is_complete
        is_echo = self._timers.incomplete < math.inf and self._speech.is_faint_talk
        self._grace = _ECHO_PATIENCE if is_echo and not self._is_complete else 0.0

    def _is_stirring(self, time: float) -> bool:
        """Whether the caller may have spoken again, too lately for the first pass to know."""
        if self._keys.presses:
            return False
        start = max(time - self._first_pass.delay - _AUDIO_LAG, self._speech_end + _STILL_TALKING)
        level = self._first_pass.loudest(start, time - _AUDIO_LAG)
        return level > self._speech.first.caller_level - _STIRRING

    def _cut(self) -> None:
        """Stop listening to this string, for the end key or for max_duration."""
        was_speaking, by_key = self._speaking, self._end_key_pressed
        self._cut_at, self._end_key_pressed = math.inf, False
        self._hear(self._first_pass.cut(), self.time)
        self._now = self.time
        if not (self._timers.keys_rule if by_key else self._speech.heard):
            return
        result = self._result(self.time)
        heard_until = self.time - self._first_pass.delay
        if was_speaking and not by_key and self._speech_end > heard_until - _STILL_TALKING:
            result = refused(result, _CUT_OFF)
            self._last_split = self.time
        self._end_string(self.time, result)

    def _end_string(self, time: float, result: Result) -> None:
        self._events.append(Final(result, round(time, 3)))
        self._last_final, self._last_word = time, self._phrase_end
        self._begin_string()

    # Speech

    def _hear(self, news: list[Heard], latest: float = math.inf) -> None:
        for item in news:
            self._run_timers(min(item.at, latest))
            self._now = min(item.at, latest)
            if isinstance(item, Phrase) and not self._timers.keys_rule:
                self._keys.spoken.add(item)
            if isinstance(item, Onset):
                self._on_onset(item)
            elif not self._speaking:
                continue
            elif isinstance(item, Guess):
                self._has_new_words = bool(item.words)
                self._show_words(item.words)
            else:
                self._on_phrase(item)

    def _on_onset(self, onset: Onset) -> None:
        if (
            self._keys.presses
            or self._tone is not None
            or onset.start < self._last_key + TONE_SMEAR
        ):
            return
        self._speaking, self._has_new_words = True, False
        if not self._speech.heard and not self._end_key_pressed:
            if onset.start > self._speech_end + Timers().incomplete:
                self._forget_speech()  # old noises
            self._speech_start = onset.start
            self._cut_at = max(onset.start + self._timers.max_duration, onset.at + self._notice)
        earliest = max(self._last_word + _STILL_TALKING, self._last_key + TONE_SMEAR)
        self._speech.begin_phrase(onset.start, earliest)

    def _on_phrase(self, phrase: Phrase) -> None:
        self._speaking, self._phrase_end = False, phrase.end
        speech = self._speech
        speech.add(phrase)
        if not speech.heard:
            self._speech_end = phrase.end
            if not self._end_key_pressed:
                self._cut_at = math.inf
        elif speech.first.words != self._words:  # a cough restarts no timer
            self._words, self._speech_end = speech.first.words, phrase.end
            self._judge()
        if not speech.is_reviewed and self._timers.complete < math.inf:
            self._plan_review(phrase)
        self._show_words(())

    def _plan_review(self, phrase: Phrase) -> None:
        self._review_at, self._review_until = phrase.end + _LATE_REVIEW, math.inf
        if self._speech.first.is_complete:
            self._review_at = phrase.at
        elif self._speech.may_be_complete:
            # Most such callers go on, so the run waits until its verdict could end the string.
            due = phrase.end + self._timers.complete + _RESUMING
            self._review_at, self._review_until = min(due, self._review_at), phrase.at

    def _show_words(self, latest: tuple[str, ...]) -> None:
        if self._partials:
            words = self._words + latest
            self._show(self._speech.first.reader.guess(words), words)

    def _show(self, digits: str, words: tuple[str, ...]) -> None:
        if self._partials and digits != self._shown:
            self._shown = digits
            self._events.append(Partial(digits, words))

    # Keys

    def _on_near_miss(self, miss: NearMiss) -> None:
        start, end = miss.start / self._rate, miss.end / self._rate
        self._keys.add_near_miss(Press(miss.key, "tone", start, end))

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
        if not self._keys.presses:
            self._forget_speech()
        self._keys.presses.append(press)
        digits = keyed_digits(self._keys.presses)
        self._is_complete = self._options.is_complete(digits)
        self._show(digits, tuple([press.key for press in self._keys.presses]))
        if len(self._keys.presses) >= self._timers.most_words:
            self._end_string(self.time, refused(self._result(self.time), "not a number"))

    def _on_end_key(self, press: Press) -> None:
        if self._keys.presses or not self._timers.keys_rule:
            self._keys.end_keys.append(press)
        if self._speaking:
            # Let the first pass catch up with the last word, and stop it short of the tone.
            self._end_key_pressed = True
            self._cut_at = press.start + self._first_pass.delay
            if self._cut_at <= self.time:
                self._cut()
        elif not self._timers.keys_rule:
            return
        elif self._keys.presses or self._speech.heard:
            self._end_string(self.time, self._result(self.time))
        elif self._last_final is None or press.start > self._last_final + self._timers.between_keys:
            # Any sooner, it belongs to the string that just ended by reaching its length.
            self._end_string(self.time, replace(self._result(self.time), source="keys"))

"""The keys of one string, and whether they can be trusted."""

from collections.abc import Mapping
from dataclasses import replace

from digitline.endpointing.keys import Echoes, Press, keyed_digits, keyed_result, lost_keys
from digitline.endpointing.spoken_words import SpokenWords
from digitline.options import Options
from digitline.result import Alternative, Result, refused

_NEAR_MISSES_KEPT = 16  # from before an entry's first key


class KeyEntry:
    """`echoes` belongs to the stream, since a key's second report may follow its string's end."""

    def __init__(self, echoes: Echoes) -> None:
        self._echoes = echoes
        self.presses: list[Press] = []
        self.end_keys: list[Press] = []
        self.spoken = SpokenWords()  # speech that the keys must not erase
        self._near_misses: list[Press] = []

    def add_near_miss(self, miss: Press) -> None:
        """Take a sound that was much like a key."""
        if not self.presses:
            del self._near_misses[:-_NEAR_MISSES_KEPT]
        self._near_misses.append(miss)

    def result(self, options: Options, meanings: Mapping[str, str], now: float) -> Result:
        """The answer if the entry ended now."""
        result = keyed_result(self.presses, options, now)
        keys = self.presses + self.end_keys
        lost = lost_keys(self._near_misses, keys)
        keyed = keyed_digits(self.presses)
        spoken = self.spoken.digits(keys + lost, meanings)
        if len(spoken) > len(keyed):
            both = tuple(Alternative(digits, 0.5) for digits in (spoken, keyed) if digits)
            return replace(refused(result, "both speech and keys"), alternatives=both)
        by_tone = any(press.route == "tone" for press in self.presses)
        if by_tone and not self._echoes.supplied(lost, keys):
            return refused(result, "a key was unclear")
        return result

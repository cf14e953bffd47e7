"""How long to wait for a caller, after VoiceXML's digits grammar. All in seconds of audio."""

import math
from typing import Any, NamedTuple, Self

from digitline.options import Options


class Timers(NamedTuple):
    """What ends one stream's strings. An infinite wait never runs out."""

    no_input: float = math.inf
    # Time to begin one more digit or a correction, and for the second pass to run.
    complete: float = 0.6
    # Callers rest up to 1.2 s between groups, and soft word edges stretch the pause as heard.
    incomplete: float = 1.7
    between_keys: float = 3.0
    max_duration: float = math.inf
    most_words: float = 256  # or keys: a string ends at its next break, which keeps memory flat
    keys_rule: bool = True  # the end key ends a string, and any other key overrides speech

    @classmethod
    def of(cls, options: Options) -> Self:
        """The options' timers, and the defaults for the rest."""
        given: dict[str, Any] = {
            "no_input": options.no_input_timeout,
            "complete": options.complete_timeout,
            "incomplete": options.incomplete_timeout,
            "between_keys": options.incomplete_timeout,
            "max_duration": options.max_duration,
        }
        return cls(**{name: value for name, value in given.items() if value is not None})


# Only its end ends a recording's one string. Nobody was prompted, so a key may be a stray one.
RECORDING = Timers(math.inf, math.inf, math.inf, math.inf, math.inf, math.inf, keys_rule=False)

"""How long to wait for a caller, after VoiceXML's digits grammar. All in seconds of audio."""

import math
from typing import NamedTuple, Self

from digitline.options import Options


class Timers(NamedTuple):
    """The waits of one stream. An infinite one never runs out."""

    no_input: float = math.inf
    # A phrase is known to be over about this long after its last word, so little is added.
    complete: float = 0.25
    # Callers rest up to 1.2 s between groups, and soft word edges stretch the pause as heard.
    incomplete: float = 1.7
    between_keys: float = 3.0
    max_duration: float = math.inf

    @classmethod
    def of(cls, options: Options) -> Self:
        """The options' timers, and the defaults for the rest."""
        given = {
            "no_input": options.no_input_timeout,
            "complete": options.complete_timeout,
            "incomplete": options.incomplete_timeout,
            "between_keys": options.incomplete_timeout,
            "max_duration": options.max_duration,
        }
        return cls(**{name: value for name, value in given.items() if value is not None})

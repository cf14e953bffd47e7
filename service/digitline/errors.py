"""Errors that users can cause. Each message names the cause and is fit to show as it is."""


class DigitlineError(Exception):
    """Base of every error that bad input causes. `code` is its name on the wire."""

    code = "error"


class AudioError(DigitlineError, ValueError):
    """The audio cannot be read: not audio, empty, truncated or not finite."""

    code = "bad-audio"


class OptionError(DigitlineError, ValueError):
    """An option is unknown, out of range or at odds with another."""

    code = "bad-option"


class ModelError(DigitlineError, ValueError):
    """A model is missing or damaged, or cannot be built or saved."""

    code = "bad-model"


class ManifestError(DigitlineError, ValueError):
    """A manifest cannot be read."""

    code = "bad-manifest"


class LimitError(DigitlineError):
    """The input is larger or longer than a stated limit."""

    code = "limit-exceeded"

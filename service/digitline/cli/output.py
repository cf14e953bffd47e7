"""Messages on the terminal."""

import sys

from digitline.result import Result


def printable(text: str) -> str:
    """Text on one line, with control characters and undecodable bytes written as escapes."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def describe(error: Exception) -> str:
    """An error as a user should read it."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def explain(result: Result) -> str:
    """Why a result has no digits."""
    text = f"{result.status} ({result.reason})" if result.reason else result.status
    return f"{text}; best guess {result.alternatives[0].digits}" if result.alternatives else text


def report(message: str) -> None:
    """Writes one line on standard error, which keeps standard output clean for piping."""
    print(f"digitline: {printable(message)}", file=sys.stderr, flush=True)

"""The flags that commands share.

    @with_options()
    def command(manifest: Path, options: Options) -> None: ...

gives the command --model, --length and the rest, and hands it them parsed as `options`.
"""

import functools
import inspect
import os
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from digitline.audio.raw import ENCODINGS
from digitline.cli.allowed import read_allowed
from digitline.model.catalog import model_for
from digitline.model.model import Model
from digitline.options import Options

STDIN = "-"  # in place of a file

Command = Callable[..., None]

Json = Annotated[bool, typer.Option("--json", help="Print JSON, one object a line.")]
Rate = Annotated[
    int | None, typer.Option("--rate", metavar="HZ", help="Sample rate of headerless audio.")
]
Encoding = Annotated[
    str | None,
    typer.Option(
        "--encoding", metavar="NAME", help=f"Of headerless audio: {', '.join(ENCODINGS)}."
    ),
]
Device = Annotated[
    str | None,
    typer.Option(
        "--device",
        metavar="NUMBER|NAME",
        envvar="DIGITLINE_DEVICE",
        show_envvar=False,
        help="The microphone; `digitline listen --list-devices` lists them.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting of the model. Repeatable."),
]

# Option: (what its value is called, help). Options.parse checks the values, as everywhere else.
_RECOGNITION = {
    "model": ("NAME|PATH", "The model; `digitline models` lists them."),
    "decoder": ("NAME", "level-building, uelm, sparse or isolated. Default: the model's."),
    "correction": (
        "NAME",
        "encoder (the second pass), none, dtw, voicing or both. Default: the model's.",
    ),
    "length": ("N", "The string has exactly this many digits."),
    "min_length": ("N", "The string has at least this many digits."),
    "max_length": ("N", "The string has at most this many digits."),
    "format": (
        "FORMAT",
        "luhn, yes-no, phone:REGION (phone:US) or pattern:PATTERN (pattern:4xxx).",
    ),
    "allowed": ("FILE[:COLUMN]|LIST", "The strings to accept: a file with one a line, or 123,456."),
    "exclude": ("FILE|LIST", "Strings already known to be wrong, written like --allowed."),
    "channel": ("N", "Which channel of a recording to hear, from 0."),
    "min_confidence": ("0..1", "Refuse strings less sure than this; 0 never does."),
}
_TIMERS = {
    "no_input_timeout": ("SECONDS", "How long to wait for speech to begin."),
    "complete_timeout": ("SECONDS", "The silence that ends a string which fits."),
    "incomplete_timeout": ("SECONDS", "The silence that ends a string which does not fit yet."),
    "max_duration": ("SECONDS", "The longest a string may take."),
}


def with_options(
    *, timers: bool = False, only: Collection[str] | None = None
) -> Callable[[Command], Command]:
    """Replaces a command's `options` parameter with a flag for each option, or `only` some."""
    flags = _RECOGNITION | _TIMERS if timers else _RECOGNITION
    flags = {name: flag for name, flag in flags.items() if only is None or name in only}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: value for name in flags if (value := arguments.pop(name)) is not None}
            for name in given.keys() & {"allowed", "exclude"}:
                given[name] = _allowed(given[name])
            command(**arguments, options=Options.parse(given))

        parameters = []
        for own in inspect.signature(command, eval_str=True).parameters.values():
            if own.name == "options":
                parameters += [_flag(name, *flag) for name, flag in flags.items()]
            else:
                parameters.append(own.replace(kind=inspect.Parameter.KEYWORD_ONLY))
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def choose_model(options: Options, settings: list[str] | None = None) -> Model:
    """The model that the options pick, with any `--set` changes."""
    model = model_for(options)
    if settings:
        from digitline.model.variants import vary

        return vary(model, settings)
    return model


def is_folder(name: str) -> bool:
    return name != STDIN and os.path.isdir(name)  # noqa: PTH112 - Path("") would be "."


def _allowed(value: str) -> str | list[str]:
    """Digits and commas are the list itself, unless a file has that name."""
    if re.fullmatch(r"[0-9,\s]+", value) and not os.path.isfile(value):  # noqa: PTH113 - any length
        return value
    return read_allowed(Path(value))


def _flag(name: str, metavar: str, summary: str) -> inspect.Parameter:
    option = typer.Option(
        f"--{name.replace('_', '-')}",
        metavar=metavar,
        help=summary,
        envvar=f"DIGITLINE_{name.upper()}",
        show_envvar=False,
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, option]
    )

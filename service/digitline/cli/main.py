"""The `digitline` command. Only the subcommand that runs is imported, to start quickly."""

import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from digitline.cli.output import describe, report
from digitline.errors import DigitlineError

# Each is the function `command` in the module of that name.
COMMANDS = {
    "recognize": "Print the digits in recordings.",
    "listen": "Print digits as they are spoken into a microphone.",
    "serve": "Run the service: HTTP, WebSocket, phone gateways and the page.",
    "spot": "Find words or runs of digits in long recordings, and bleep them.",
    "enroll": "Adapt a model to one voice, or teach it a word.",
    "train": "Build a model from transcribed recordings.",
    "evaluate": "Measure a model's errors on transcribed recordings.",
    "models": "List the models.",
}
_INTERRUPTED = 130  # the shell's status for Ctrl-C
_HELP = {"help_option_names": ["-h", "--help"]}


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Runs the command line and exits. Whatever a user can cause is one line and status 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the locale lacks is no crash
        sys.stdout.reconfigure(errors="backslashreplace")
    status = run(sys.argv[1:] if arguments is None else arguments)
    gc.freeze()  # collecting every module at exit takes longer than recognising a short file
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Runs the command line and returns its exit status."""
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    program = "digitline"
    try:
        if arguments and arguments[0] in COMMANDS:
            name, *arguments = arguments
            program += f" {name}"
            command = importlib.import_module(f"digitline.cli.{name}").command
            app.command(context_settings=_HELP)(command)
        else:
            _add_overview(app)
            arguments = arguments or ["--help"]
        status = typer.main.get_command(app).main(list(arguments), program, standalone_mode=False)
        sys.stdout.flush()
    except (KeyboardInterrupt, typer.Abort):
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (DigitlineError, OSError) as error:
        report(describe(error))
        return 1
    except typer.TyperException as error:
        report(f"{error.format_message()} (see `{program} --help`)")
        return 1
    return status if isinstance(status, int) else 0


def _add_overview(app: typer.Typer) -> None:
    @app.callback(context_settings={**_HELP, "max_content_width": 100})
    def overview(
        version: Annotated[
            bool,
            typer.Option("--version", callback=_show_version, help="Print the version and exit."),
        ] = False,
    ) -> None:
        """Hears spoken digit strings from a microphone, a recording or a phone line."""

    for name, summary in COMMANDS.items():
        app.command(name, short_help=summary)(_misplaced)


def _misplaced() -> None:
    raise typer.BadParameter("the command must come first")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"digitline {version('digitline')}")
        raise typer.Exit

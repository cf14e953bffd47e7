"""`digitline enroll`: a model for one voice, or with a word of the user's own."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from digitline.cli.common import Device, Settings, choose_model, with_options
from digitline.cli.destination import Destination, Force, Output
from digitline.cli.output import printable
from digitline.cli.takes import prompt_takes, read_takes, warn_of_mislabelled
from digitline.cli.words import meaning_of, word_named
from digitline.errors import OptionError
from digitline.model.variants import vary
from digitline.options import Options
from digitline.training.enroll import MIN_TAKES, enroll
from digitline.vocabulary import DIGIT_WORDS


@with_options(only={"model"})
def command(
    output: Output,
    options: Options,
    sources: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[SOURCE]...", help="Recordings, folders or manifests. None: the microphone."
        ),
    ] = None,
    word: Annotated[
        str | None, typer.Option(metavar="WORD", help="Enrol only this word, which may be new.")
    ] = None,
    digits: Annotated[
        str | None, typer.Option(metavar="DIGITS", help="What a new word stands for.")
    ] = None,
    speaker: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose rows of a manifest to use.")
    ] = None,
    takes: Annotated[
        int, typer.Option(min=MIN_TAKES, max=20, metavar="N", help="Takes of each word to ask for.")
    ] = MIN_TAKES,
    device: Device = None,
    robust: Annotated[
        bool, typer.Option("--robust", help="Keep one template a word, from two takes that agree.")
    ] = False,
    settings: Settings = None,
    force: Force = False,
) -> None:
    """Adapt a model to one voice, or teach it a word, from two or more takes of each word.

    A recording's word is read from its name or its folder's, as in seven-1.wav or 7/a.wav.
    """
    destination = Destination(output, force)
    word = None if word is None else word_named(word)
    if word is None and digits is not None:
        raise OptionError("--digits gives the meaning of a --word of your own")
    meanings = meaning_of(word, digits) if word else {}
    base = vary(choose_model(options), settings or (), retraining=True)
    if sources:
        recorded = list(read_takes(sources, word, speaker))
    else:
        recorded = prompt_takes(base, [word] if word else [*DIGIT_WORDS], takes, device)
    model = enroll(base, recorded, meanings=meanings, robust=robust)
    warn_of_mislabelled(recorded)
    enrolled = ", ".join(dict.fromkeys(take.word for take in recorded))
    description = f"{options.model or 'default'}, enrolled with {len(recorded)} takes of {enrolled}"
    print(printable(f"Enrolled {len(recorded)} takes of {enrolled}"))
    destination.save(replace(model, description=description[:500]))

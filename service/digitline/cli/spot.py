"""`digitline spot`: words and runs of digits in long recordings, and copies without them."""

import json
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from digitline.audio.folders import Skipped, survey
from digitline.cli.common import (
    STDIN,
    Encoding,
    Json,
    Rate,
    Settings,
    choose_model,
    is_folder,
    with_options,
)
from digitline.cli.output import describe, printable, report
from digitline.errors import DigitlineError, OptionError
from digitline.options import Options
from digitline.search.spotting import METHODS, KeywordSearch
from digitline.spotting.hits import Hit
from digitline.spotting.redaction import FORMATS, PAD, check_paths, redact
from digitline.spotting.spotter import MAX_PAUSE, Search, Spotter, check_number
from digitline.vocabulary import OTHER_SPEECH


def _flag(name: str, metavar: str, summary: str) -> Any:
    return typer.Option(name, metavar=metavar, help=summary)


@with_options(only={"model", "correction"})
def command(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE", help="Recordings, folders, or - for standard input."),
    ],
    options: Options,
    words: Annotated[
        list[str] | None,
        typer.Option(
            "--word", "--words", "-w", metavar="WORD", help="Find this word. Repeat, or use commas."
        ),
    ] = None,
    digits: Annotated[
        int | None, _flag("--digits", "N", "Find runs of N or more digits. Without --word: 4.")
    ] = None,
    output: Annotated[
        Path | None,
        _flag(
            "--redact", "OUT", "Write a copy with the hits bleeped: a file, or a folder for many."
        ),
    ] = None,
    pad: Annotated[float, _flag("--pad", "SECONDS", "Bleep this much more on each side.")] = PAD,
    min_score: Annotated[
        float | None,
        _flag("--min-score", "0..1", "Default: 0.5 for a word, 0.15 or less in a run."),
    ] = None,
    max_pause: Annotated[
        float, _flag("--max-pause", "SECONDS", "The longest gap within a run.")
    ] = MAX_PAUSE,
    search: Annotated[
        str | None,
        _flag("--search", "NAME", "decoder, local-minimum or fixed-range. Default: by the model."),
    ] = None,
    constraint: Annotated[
        int | None, _flag("--constraint", "1..4", "The warp's local constraints. Default: 3.")
    ] = None,
    weighting: Annotated[
        str | None, _flag("--weighting", "a|b", "Asymmetric (the default) or symmetric.")
    ] = None,
    epsilon: Annotated[
        int | None, _flag("--epsilon", "FRAMES", "A warp's range on each side. Default: 8.")
    ] = None,
    delta: Annotated[
        int | None, _flag("--delta", "FRAMES", "From warp to warp. Default: 2 epsilon + 1.")
    ] = None,
    ntry: Annotated[
        int | None, _flag("--ntry", "N", "Warps in each beginning region. Default: 1.")
    ] = None,
    as_json: Json = False,
    rate: Rate = None,
    encoding: Encoding = None,
    settings: Settings = None,
) -> None:
    """Find words or runs of digits in recordings, and optionally bleep them out.

    Prints a line for each hit: start and end in seconds, score, and what was heard. With --redact,
    digits are shown as stars. If a file fails, or one that may be a recording is skipped, the rest
    still run and the exit status is 1.
    """
    how = _search(
        search, constraint=constraint, weighting=weighting, epsilon=epsilon, delta=delta, ntry=ntry
    )
    asked = [word for given in words or () for word in given.split(",")]
    model = choose_model(options, settings)
    spotter = Spotter(model, asked, digits, how, min_score, max_pause, options.correction)
    check_number("pad", pad, 3600)
    recordings, skipped = _recordings(files)
    many = len(files) > 1 or is_folder(files[0])
    copies = _copies(recordings, output, many) if output else {}
    if copies and OTHER_SPEECH not in model.templates.words:
        report("this model misses far more digits than the default one: listen to the copy")
    failed = _name_skipped(skipped, redacting=bool(output), as_json=as_json)
    for name in recordings:
        try:
            hits = spotter.spot(sys.stdin.buffer if name == STDIN else name, rate, encoding)
            if copies:
                redact(name, hits, copies[name], pad=pad, rate=rate, encoding=encoding)
        except (DigitlineError, OSError) as error:
            failed = True
            _show_error(name, describe(error), as_json)
            continue
        for hit in hits:
            _show(name, _masked(hit) if copies else hit, as_json=as_json, named=many)
        if copies:
            report(f"{copies[name]}: {len(hits)} {'span' if len(hits) == 1 else 'spans'} bleeped")
        elif not hits and not as_json:
            report(f"{name}: nothing found")
    if failed:
        raise typer.Exit(1)


def _search(name: str | None, **parameters: Any) -> Search | None:
    given = {key: value for key, value in parameters.items() if value is not None}
    if name == "decoder":
        if given:
            raise OptionError(f"--{next(iter(given))} is for --search {' or '.join(METHODS)}")
        return "decoder"
    if name is not None:
        if name not in METHODS:
            raise OptionError(f"--search must be decoder, {' or '.join(METHODS)}, not {name!r}")
        given["method"] = name
    return KeywordSearch(**given) if given else None


def _recordings(files: list[str]) -> tuple[dict[str, Path], list[Skipped]]:
    """Each recording with its place within the folder that it was found in, and what else is."""
    recordings, skipped = {}, []
    for name in files:
        if not is_folder(name):
            recordings[name] = Path(Path(name).name)
            continue
        found, others = survey(Path(name))
        if not found and not any(other.may_be_audio for other in others):
            raise OptionError(f"the folder {name} has no recordings")
        recordings |= {str(path): path.relative_to(name) for path in found}
        skipped += others
    return recordings, [other for other in skipped if str(other.path) not in recordings]


def _name_skipped(skipped: list[Skipped], *, redacting: bool, as_json: bool) -> bool:
    """Returns whether a recording may have gone unheard."""
    for path, why, may_be_audio in skipped:
        if may_be_audio:
            _show_error(str(path), f"skipped, though it may hold audio: {why}", as_json)
        elif redacting:
            report(f"{path}: skipped: {why}")
    return any(other.may_be_audio for other in skipped)


def _copies(recordings: dict[str, Path], output: Path, many: bool) -> dict[str, Path]:
    """Where each recording's redacted copy goes."""
    if STDIN in recordings:
        raise OptionError("redaction reads its input twice, so it cannot take standard input")
    if not many and not output.is_dir():
        copies = dict.fromkeys(recordings, output)
    elif not output.is_dir() and (output.exists() or output.suffix.lower() in FORMATS):
        raise OptionError(f"with several recordings, --redact takes a folder, not {output}")
    else:
        copies = {
            name: output / (place if place.suffix.lower() in FORMATS else f"{place}.wav")
            for name, place in recordings.items()
        }
    taken = {os.path.realpath(name): name for name in recordings}
    for name, copy in copies.items():
        check_paths(Path(name), copy)
        if (other := taken.setdefault(os.path.realpath(copy), name)) != name:
            raise OptionError(f"the copy of {name} would replace {other} or its copy, at {copy}")
    return copies


def _masked(hit: Hit) -> Hit:
    """What is being taken out of a recording should not end up in a log."""
    if hit.digits is None:
        return hit
    return replace(hit, words=(), digits="*" * len(hit.digits))


def _show(name: str, hit: Hit, *, as_json: bool, named: bool) -> None:
    if as_json:
        print(json.dumps({"file": name, **hit.to_dict()}), flush=True)
        return
    fields = [f"{hit.start:.2f}", f"{hit.end:.2f}", f"{hit.score:.2f}"]
    fields += [hit.digits or " ".join(hit.words), *([name] if named else [])]
    print("\t".join(map(printable, fields)), flush=True)


def _show_error(name: str, why: str, as_json: bool) -> None:
    if as_json:
        print(json.dumps({"file": name, "error": why}), flush=True)
    else:
        report(why if why.startswith("cannot ") else f"{name}: {why}")

"""`digitline evaluate`: a model's errors on transcribed recordings."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from digitline.cli.common import Json, Settings, choose_model, with_options
from digitline.cli.output import explain, printable, report
from digitline.cli.progress import with_progress
from digitline.errors import ManifestError
from digitline.evaluation.channel import Channel, noise_files
from digitline.evaluation.manifest import read_manifest
from digitline.evaluation.run import Report, evaluate
from digitline.evaluation.scores import Rate
from digitline.options import Options
from digitline.stream import recognize_whole

_CONFUSIONS_SHOWN = 10
_UNREADABLE_SHOWN = 10


@with_options()
def command(
    manifest: Annotated[
        Path,
        typer.Argument(help="JSON Lines, CSV or TSV, or a folder of files named by their digits."),
    ],
    options: Options,
    phone_line: Annotated[
        bool, typer.Option("--phone-line", help="Pass the audio through 300-3400 Hz and mu-law.")
    ] = False,
    snr: Annotated[
        float | None, typer.Option(metavar="DB", help="Add noise this far below the speech.")
    ] = None,
    noise: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER|FILE", help="Recordings to take it from. Default: white."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Chooses the noise.")] = 0,
    mistakes: Annotated[bool, typer.Option("--mistakes", help="List every wrong answer.")] = False,
    as_json: Json = False,
    settings: Settings = None,
) -> None:
    """Measure a model's errors on transcribed recordings.

    Rows whose digits are "" measure false accepts. If a recording cannot be read the rest still
    run, and the exit status is 1.
    """
    channel = Channel(phone_line, snr, noise_files(noise) if noise else (), seed)
    model, utterances = choose_model(options, settings), read_manifest(manifest)
    if all(utterance.digits is None for utterance in utterances):
        advice = 'give "digits", or a "text" that is a number'
        if manifest.is_dir():
            advice = "name each by its digits, as in 0528411.wav or 0528411_ann.wav"
        raise ManifestError(f"no recording in {manifest} has a right answer: {advice}")
    outcome = evaluate(
        with_progress(utterances, "Recognising"),
        lambda samples, rate: recognize_whole(model, options, rate, [samples]),
        channel,
        options,
    )
    for _, cause in outcome.unreadable[:_UNREADABLE_SHOWN]:
        report(cause)
    if as_json:
        print(json.dumps(outcome.to_dict()))
    else:
        for label, text in _summary(outcome):
            print(f"{label:17}{text}")
        for line in _mistakes(outcome) if mistakes else ():
            print(printable(line))
    if outcome.unreadable:
        raise typer.Exit(1)


def _summary(outcome: Report) -> Iterator[tuple[str, str]]:
    scores, seconds = outcome.scores, outcome.audio_seconds
    speed = f", {seconds / outcome.cpu_seconds:.0f} times real time" if outcome.cpu_seconds else ""
    yield "recordings", f"{len(outcome.trials)} ({seconds:.1f} s of audio{speed})"
    if outcome.unlabelled:
        yield "left out", f"{outcome.unlabelled} with no digits to compare"
    if outcome.unreadable:
        yield "unreadable", str(len(outcome.unreadable))
    if outcome.strings:
        yield "string error", _rate(scores.string_error, "strings")
        yield "digit error", _rate(scores.digit_error, "digits")
        yield "  substitutions", f"{scores.substitutions:6}"
        yield "  insertions", f"{scores.insertions:6}"
        yield "  deletions", f"{scores.deletions:6}"
        yield "wrong, accepted", _rate(outcome.wrong_accepts, "strings")
        yield "right, refused", _rate(outcome.false_refusals, "right best guesses")
    if outcome.false_accepts.total:
        yield "false accepts", _rate(outcome.false_accepts, "recordings with no number")
    if commonest := list(scores.confusions.items())[:_CONFUSIONS_SHOWN]:
        pairs = (f"{said or '_'}>{heard or '_'} x{count}" for (said, heard), count in commonest)
        yield "confusions", f"{', '.join(pairs)} (said>heard)"


def _rate(rate: Rate, things: str) -> str:
    if not rate.total:
        return f"{'-':>6}"
    interval = f"95% interval {rate.low:.1%} to {rate.high:.1%}"
    return f"{rate.share:6.1%}  {rate.count} of {rate.total} {things}; {interval}"


def _mistakes(outcome: Report) -> Iterator[str]:
    for trial in outcome.trials:
        if not trial.correct:
            result = trial.result
            heard = (
                f"{result.digits} ({result.confidence:.2f})" if result.digits else explain(result)
            )
            said = trial.utterance.digits or "no number"
            yield f"{trial.utterance.path}: said {said}, heard {heard}"

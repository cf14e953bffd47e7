"""`digitline train`: a model from transcribed recordings."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from digitline.cli.common import Settings
from digitline.cli.destination import Destination, Force, Output
from digitline.cli.output import report
from digitline.cli.progress import with_progress
from digitline.cli.words import meaning_of, word_named
from digitline.errors import OptionError
from digitline.evaluation.channel import noise_files
from digitline.evaluation.manifest import Utterance, read_alignments, read_manifest
from digitline.model.catalog import home, load_model
from digitline.model.model import Model
from digitline.model.variants import vary
from digitline.training.conditions import CONDITIONS, unchanged
from digitline.training.templates import CLUSTERS, train_templates
from digitline.training.tokens import PER_WORD


def _count(flag: str, summary: str, least: int = 1) -> Any:
    return typer.Option(flag, min=least, metavar="N", help=summary)


def command(
    manifests: Annotated[
        list[Path],
        typer.Argument(help="JSON Lines, CSV or TSV, or folders of files named by their digits."),
    ],
    output: Output,
    like: Annotated[
        str,
        typer.Option(metavar="NAME|PATH", help="The model whose kind, words and settings to take."),
    ] = "lpc",
    force: Force = False,
    settings: Settings = None,
    seed: Annotated[int, _count("--seed", "The same seed gives the same model.", 0)] = 0,
    noise: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Recordings of noise, with no speech.")
    ] = None,
    words: Annotated[
        str | None, typer.Option(metavar="LIST", help="Templates: the words, such as uno=1,dos=2.")
    ] = None,
    clusters: Annotated[
        int | None, _count("--clusters", f"Templates: how many a word. Default: {CLUSTERS}.")
    ] = None,
    per_word: Annotated[
        int | None,
        _count("--per-word", f"Templates: sayings of a word to use. Default: {PER_WORD}."),
    ] = None,
    rounds: Annotated[
        int | None, _count("--rounds", "Templates: rounds of discriminative training.", 0)
    ] = None,
    handicap: Annotated[
        float | None,
        typer.Option(min=0, metavar="COST", help="Templates: added word cost in those rounds."),
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(metavar="CORPUS=N", help="Templates: most sayings of a word from a corpus."),
    ] = None,
    as_recorded: Annotated[
        bool, typer.Option("--as-recorded", help="Templates: add no phone-line copies.")
    ] = False,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Templates: fit confidence on held-out speakers.")
    ] = False,
    fine_tune: Annotated[
        bool, typer.Option("--fine-tune", help="Learned: start from the weights of --like.")
    ] = False,
    head_only: Annotated[
        bool,
        typer.Option("--head-only", help="Learned: keep --like's first pass; train the second."),
    ] = False,
    steps: Annotated[int | None, _count("--steps", "Learned: training steps.")] = None,
    work: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Learned: where checkpoints are kept.")
    ] = None,
) -> None:
    """Build a model from transcribed recordings.

    `--like lpc`, mel, filterbank or sparse builds templates. `--like default` trains a network,
    which needs PyTorch; run the same command again to resume it.
    """
    destination, guide = Destination(output, force), load_model(like)
    noises = noise_files(noise) if noise else ()
    counts = _given(clusters=clusters, per_word=per_word, rounds=rounds, handicap=handicap)
    if guide.front_end.kind == "learned":
        unsuited = counts | _given(words=words, as_recorded=as_recorded, calibrate=calibrate)
        _refuse(
            unsuited | _given(set=settings, limit=limit),
            "is for template models, such as --like lpc",
        )
        from digitline.training.learned.run import train_learned

        work, start = work or home() / "training", guide if fine_tune else None
        kept = guide if head_only else None
        model = train_learned(
            *manifests, work=work, noise=noise, seed=seed, steps=steps, like=start, first_pass=kept
        )
        return destination.save(model)

    _refuse(
        _given(fine_tune=fine_tune, head_only=head_only, steps=steps, work=work),
        "needs --like default",
    )
    base = vary(guide, settings or (), retraining=True)
    wanted, meanings = _vocabulary(words) if words is not None else (base.templates.vocabulary, {})
    base = replace(base, meanings=base.meanings | meanings)
    conditions = (unchanged,) if as_recorded else CONDITIONS
    utterances = [row for manifest in manifests for row in read_manifest(manifest)]
    arguments = counts | {
        "alignments": read_alignments(*manifests),
        "words": wanted,
        "conditions": conditions,
        "seed": seed,
        "progress": with_progress,
    }
    train: Any = train_templates
    if base.exemplars is None:
        arguments |= {"guide": guide, "noises": noises, "limits": _limits(limit or [], utterances)}
    else:
        _refuse(
            _given(rounds=rounds, handicap=handicap, limit=limit, noise=noise),
            "is not for the sparse decoder's dictionaries",
        )
        from digitline.training.exemplars import train_exemplars as train

    if calibrate:
        from digitline.training.held_out import fit_confidence, split_speakers

        inside, outside = split_speakers(utterances)
        trial = fit_confidence(train(inside, base, **arguments), outside, conditions, noises, seed)
        base = replace(base, calibration=trial.calibration)
    model = train(utterances, base, **arguments)
    _warn_of_missing(wanted, model)
    return destination.save(model)


def _vocabulary(listed: str) -> tuple[tuple[str, ...], dict[str, str]]:
    """The words of "oh,uno=1,dos=2", and what those that are not English numbers stand for."""
    words = []
    meanings: dict[str, str] = {}
    for entry in listed.replace(",", " ").split():
        name, equals, digits = entry.partition("=")
        words.append(word := word_named(name))
        meanings |= meaning_of(word, digits if equals else None)
    return tuple(words), meanings


def _limits(listed: list[str], utterances: list[Utterance]) -> dict[str, int]:
    corpora, limits = sorted({utterance.corpus for utterance in utterances} - {""}), {}
    for entry in listed:
        corpus, _, count = entry.rpartition("=")
        if corpus not in corpora or not re.fullmatch("[0-9]{1,9}", count):
            raise OptionError(
                f"--limit takes CORPUS=N, not {entry!r:.60}; "
                f"the manifest's corpora are {', '.join(corpora) or 'not named'}"
            )
        limits[corpus] = int(count)
    return limits


def _given(**flags: Any) -> dict[str, Any]:
    return {
        name: value for name, value in flags.items() if value is not None and value is not False
    }


def _refuse(flags: dict[str, Any], reason: str) -> None:
    for name in flags:
        raise OptionError(f"--{name.replace('_', '-')} {reason}")


def _warn_of_missing(wanted: tuple[str, ...], model: Model) -> None:
    if missing := [word for word in wanted if word not in model.templates.vocabulary]:
        report(
            f"no recording has {', '.join(missing)}: the model will mishear these as other words"
        )

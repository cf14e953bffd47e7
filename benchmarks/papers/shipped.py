"""How the shipped models `mel` and `filterbank` do, on new voices and after enrolment."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks.papers.report import publish, table
from digitline import Recognizer
from digitline.evaluation.channel import Channel
from digitline.evaluation.manifest import Utterance, read_manifest
from digitline.evaluation.run import Report, evaluate
from digitline.evaluation.scores import Rate, proportion
from digitline.model.catalog import load_model
from digitline.model.model import Model
from digitline.training.enroll import Take, enroll

MODELS = ("mel", "filterbank")
TAKES = (2, 3, 5)  # of each digit, to enrol


def run(corpus: Path) -> None:
    columns = [figures(load_model(name), corpus) for name in MODELS]
    rows = [(name, *(column[name] for column in columns)) for name in columns[0]]
    publish("../papers", "shipped", table(("", *(f"`{name}`" for name in MODELS)), rows))


def figures(model: Model, corpus: Path) -> dict[str, object]:
    adults, repeats, others = (
        read_manifest(corpus / f"dev-{name}.jsonl") for name in ("adults", "repeats", "not-digits")
    )
    recorded, telephoned = _report(model, adults), _report(model, adults, Channel(phone=True))
    return {
        "Adults' digits wrong, as recorded": recorded.scores.digit_error,
        "Adults' digits wrong, phone line": telephoned.scores.digit_error,
        "Adults' strings wrong, phone line": telephoned.scores.string_error,
        **{
            f"Own digits wrong, {count} takes enrolled": speaker_trained(model, repeats, count)
            for count in TAKES
        },
        "Other speech taken for digits": _report(model, others[::3]).false_accepts,
        "Times real time, one core": round(telephoned.audio_seconds / telephoned.cpu_seconds),
    }


def speaker_trained(base: Model, repeats: Sequence[Utterance], count: int) -> Rate:
    """Enrol each speaker's first takes of each digit, and test all the rest."""
    trials = []
    for speaker in dict.fromkeys(row.speaker for row in repeats):
        own = [row for row in repeats if row.speaker == speaker]
        first = [row for row in own if int(row.path.stem.rpartition("_")[2]) < count]
        model = enroll(base, [Take(row.words[0], *row.read()) for row in first])
        trials += _report(model, [row for row in own if row not in first]).trials
    return proportion(sum(not trial.correct for trial in trials), len(trials))


def _report(model: Model, rows: Sequence[Utterance], channel: Channel | None = None) -> Report:
    recognizer = Recognizer(model)
    return evaluate(rows, lambda samples, rate: recognizer.recognize(samples, rate=rate), channel)

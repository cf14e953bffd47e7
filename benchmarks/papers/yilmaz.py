"""Yilmaz, Gemmeke and Van hamme's table 1: what the warping matrix and its sparsity gain."""

from dataclasses import replace
from pathlib import Path

from benchmarks.papers.report import publish, table
from digitline import Recognizer
from digitline.evaluation.channel import Channel
from digitline.evaluation.manifest import read_alignments, read_manifest
from digitline.evaluation.run import Report, evaluate
from digitline.model.catalog import load_model
from digitline.model.model import Model
from digitline.training.exemplars import train_exemplars

# Row: the settings that make it, and the paper's word error in percent.
SYSTEMS = {
    "No warping": ({"warping": False}, 1.91),
    "Warping, β = 0": ({"warp_sparsity": 0.0}, 1.78),
    "Warping, β = 10": ({"warp_sparsity": 10.0}, 1.66),
    "Warping, β = 20": ({"warp_sparsity": 20.0}, 1.64),
    "Warping, β = 100": ({"warp_sparsity": 100.0}, 1.66),
}


def full_dictionaries(corpus: Path, like: Model) -> Model:
    """As in the paper: tokens from the test's own corpus, each kept at its own length."""
    manifest = corpus / "train.jsonl"
    utterances = [row for row in read_manifest(manifest) if row.corpus == "an4"]
    model = train_exemplars(utterances, like, alignments=read_alignments(manifest))
    return with_settings(model, fill=1)


def with_settings(model: Model, **settings: float) -> Model:
    return replace(model, exemplars=replace(model.exemplars, **settings))


def measure(model: Model, corpus: Path, channel: Channel) -> Report:
    recognizer = Recognizer(model)
    recognizer.stream()  # builds the dictionaries outside the timing
    return evaluate(
        read_manifest(corpus / "dev-adults.jsonl"),
        lambda samples, rate: recognizer.recognize(samples, rate=rate),
        channel,
    )


def speed(report: Report) -> str:
    return f"{report.audio_seconds / report.cpu_seconds:.0f}"


def run(corpus: Path) -> None:
    shipped = load_model("sparse")
    full = full_dictionaries(corpus, shipped)
    rows = []
    for name, (settings, paper) in SYSTEMS.items():
        row = [name, f"{paper}%"]
        for model in (full, shipped):
            report = measure(with_settings(model, **settings), corpus, Channel())
            row += [str(report.scores.digit_error), speed(report)]
        rows.append(row)
    header = ["System", "Paper", f"Full, {2 * len(full.templates):,} exemplars", "Speed"]
    header += [f"Shipped, {2 * len(shipped.templates)} averages", "Speed"]
    publish("yilmaz", "table-1", table(header, rows))

    phone = measure(shipped, corpus, Channel(phone=True))
    row = [str(phone.scores.digit_error), str(phone.scores.string_error), speed(phone)]
    publish("yilmaz", "phone-line", table(["Digit error", "Strings wrong", "Speed"], [row]))

"""`digitline models`: what `--model` can name."""

import json
import shutil
import textwrap
from typing import Any

import typer

from digitline.cli.common import Json
from digitline.cli.output import printable
from digitline.errors import ModelError
from digitline.model.catalog import BUILT_IN, load_named, model_names, user_model_path


def command(as_json: Json = False) -> None:
    """List the built-in models, then your own. The exit status is 1 if one is damaged."""
    entries = [_entry(name) for name in model_names()]
    indent = max(len(entry["name"]) for entry in entries) + 2
    width = max(shutil.get_terminal_size((100, 0)).columns, indent + 40)
    for entry in entries:
        if as_json:
            print(json.dumps(entry))
            continue
        summary = f"DAMAGED: {entry['error']}" if "error" in entry else entry["description"]
        text = f"{entry['name']:{indent}}{printable(summary)}"
        print(textwrap.fill(text, width, subsequent_indent=" " * indent, break_long_words=False))
    if any("error" in entry for entry in entries):
        raise typer.Exit(1)


def _entry(name: str) -> dict[str, Any]:
    entry = {"name": name, "path": None if name in BUILT_IN else str(user_model_path(name))}
    try:
        model = load_named(name)
    except ModelError as error:
        return {**entry, "error": str(error)}
    return {
        **entry,
        "description": model.description,
        "decoder": model.decoder,
        "rate": model.front_end.rate,
        "words": list(model.templates.vocabulary),
    }

"""Where `train` and `enroll` put the model that they make."""

import os
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from digitline.cli.output import printable
from digitline.errors import ModelError
from digitline.model.catalog import is_name, user_model_path
from digitline.model.file import save_model
from digitline.model.model import Model

Output = Annotated[
    str,
    typer.Option(
        "--output", "-o", metavar="NAME|PATH", help="A name for --model to use, or a file to write."
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace a model that is already there.")]


@dataclass(frozen=True)
class Destination:
    """Checked when it is made, so that no work is done for a model that could not be kept."""

    output: str
    force: bool

    def __post_init__(self) -> None:
        self._check()

    @property
    def path(self) -> Path:
        """The model's file."""
        return user_model_path(self.output) if is_name(self.output) else Path(self.output)

    def save(self, model: Model) -> None:
        """Write the model, whole or not at all, and say how to use it."""
        self._check()
        save_model(model, self.path)
        words = model.templates.vocabulary
        print(
            printable(
                f"Saved {len(model.templates)} templates of {len(words)} words to {self.path}"
            )
        )
        print(printable(f"Use it with --model {shlex.quote(self.output)}"))

    def _check(self) -> None:
        path = self.path
        if path.is_dir() or self.output.endswith(os.sep):
            raise ModelError(f"{path} is a folder; --output takes a name or a file")
        if os.path.lexists(path) and not self.force:
            raise ModelError(
                f"{path} exists; choose another --output, or add --force to replace it"
            )
        if path.exists() and not path.is_file():
            raise ModelError(f"{path} is not an ordinary file")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
            raise ModelError(f"cannot save {path}: {folder} is not a folder that you may write to")

"""Finds models by name: the built-in ones, then the user's own."""

import os
import re
from functools import lru_cache
from importlib import import_module
from pathlib import Path

from digitline.errors import ModelError
from digitline.model.file import read_model
from digitline.model.model import Model
from digitline.options import Options

SUFFIX = ".safetensors"
BUILT_IN = ("default", "lpc", "mel", "filterbank", "sparse")
_BUILT_IN_FOLDER = Path(str(import_module("digitline.templates").__file__)).parent  # data alone
_NAME = re.compile(r"\w[\w-]{0,63}")


def home() -> Path:
    """Where stored data lives: DIGITLINE_HOME, or the platform's user data folder."""
    if folder := os.environ.get("DIGITLINE_HOME"):
        return Path(folder).expanduser()
    import platformdirs

    return platformdirs.user_data_path("digitline", appauthor=False)


def is_name(text: str) -> bool:
    """Whether this could be a model's name, rather than a path."""
    return _NAME.fullmatch(text) is not None


def user_model_path(name: str) -> Path:
    """Where the user's model of this name is kept."""
    if not is_name(name):
        raise ModelError(f"a model's name is up to 64 letters, digits, - and _, not {name!r:.80}")
    if name in BUILT_IN:
        raise ModelError(f"{name!r} is a built-in model; choose another name")
    return home() / "models" / f"{name}{SUFFIX}"


def model_names() -> list[str]:
    """Every name that `load_named` knows."""
    own = sorted(path.stem for path in (home() / "models").glob(f"*{SUFFIX}"))
    return [*BUILT_IN, *(name for name in own if is_name(name) and name not in BUILT_IN)]


def load_named(name: str) -> Model:
    """A model by name, never by path, so that a network peer may choose it."""
    if name in BUILT_IN:
        return _built_in(name)
    path = user_model_path(name)
    if not path.exists():
        raise ModelError(f"there is no model {name!r}; the models are {', '.join(model_names())}")
    return _load(path)


def load_model(model: str | os.PathLike[str]) -> Model:
    """A model by name or path. A name wins over a file of the same name; write ./NAME for that."""
    if isinstance(model, str) and is_name(model):
        known = model in BUILT_IN or user_model_path(model).exists()
        if known or not Path(model).is_file():
            return load_named(model)
    return _load(Path(model))


def model_for(options: Options, usual: str | Model = "default", *, paths: bool = True) -> Model:
    """The model that a recognition uses: the one that the options name, or else the usual one.

    The sparse decoder gets its own model where the usual one has no exemplars. Pass `paths=False`
    for options from the network, which must not name a file.
    """
    if options.model is not None:
        return load_model(options.model) if paths else load_named(options.model)
    model = usual if isinstance(usual, Model) else load_model(usual)
    if options.decoder == "sparse" and model.exemplars is None:
        return load_named("sparse")
    return model


@lru_cache(maxsize=len(BUILT_IN))
def _built_in(name: str) -> Model:
    return read_model(_BUILT_IN_FOLDER / f"{name}{SUFFIX}")


def _load(path: Path) -> Model:
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise ModelError(f"cannot load the model {path}: {cause}") from None
    return _read_version(path, status.st_ino, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=32)
def _read_version(path: Path, *version: int) -> Model:
    return read_model(path)

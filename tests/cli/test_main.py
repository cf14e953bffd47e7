import json
from importlib.metadata import version

import pytest

from digitline.cli.main import COMMANDS, run
from digitline.model.catalog import BUILT_IN, load_model, user_model_path
from digitline.model.file import save_model


def test_no_arguments_lists_the_commands(capsys):
    assert run([]) == 0
    listed = capsys.readouterr().out.partition("Commands:")[2]
    assert [line.split()[0] for line in listed.splitlines() if line[2:3].strip()] == list(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name, capsys):
    assert run([name, "--help"]) == 0
    assert capsys.readouterr().out.startswith(f"Usage: digitline {name} ")


def test_version(capsys):
    assert run(["--version"]) == 0
    assert capsys.readouterr().out == f"digitline {version('digitline')}\n"


@pytest.mark.parametrize(
    ("arguments", "hint"), [(["recognise"], "'recognize'"), (["recognize"], "FILE"), (["-x"], "-x")]
)
def test_a_usage_error_is_one_line_and_status_1(arguments, hint, capsys):
    assert run(arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert hint in line


def test_models_lists_the_built_in_ones(capsys):
    assert run(["models"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert tuple(line.split()[0] for line in lines if line[0] != " ") == BUILT_IN


def test_a_damaged_model_does_not_hide_the_others(capsys):
    user_model_path("mine").parent.mkdir(parents=True)
    save_model(load_model("lpc"), user_model_path("mine"))
    user_model_path("broken").write_bytes(b"not a model")
    assert run(["models", "--json"]) == 1
    *_, broken, mine = map(json.loads, capsys.readouterr().out.splitlines())
    assert "broken" in broken["error"]
    assert (mine["path"], mine["rate"]) == (str(user_model_path("mine")), 6667)
    assert "seven" in mine["words"]

"""The last commit, installed as users install it and run from another folder."""

import json
import sys

import pytest

from tests.clips import FOLDER, TEN
from tests.peers.commands import ROOT, need, run

pytestmark = pytest.mark.install

PAGE = "from importlib.resources import files; print(files('digitline.server.page') / 'index.html')"


def wheel_from_the_sdist(folder):
    run("git", "clone", ROOT, folder / "clone")
    run(sys.executable, "-m", "build", "--outdir", folder / "dist", folder / "clone")
    (wheel,) = (folder / "dist").glob("*.whl")
    return wheel.as_uri()


def git_url(folder):
    commit = run("git", "-C", ROOT, "rev-parse", "HEAD").stdout.strip()
    url = ROOT.as_uri().replace("///", "//localhost/")  # older pips insist on a host
    return f"git+{url}@{commit}"


@pytest.mark.parametrize("source", [wheel_from_the_sdist, git_url])
def test_without_and_then_with_the_extras(source, tmp_path):
    need("git")
    url, programs = source(tmp_path), tmp_path / "venv/bin"
    run(sys.executable, "-m", "venv", programs.parent)

    def python(*arguments):
        return run(programs / "python", *arguments, cwd=tmp_path).stdout

    def recognize(*flags):
        command = programs / "digitline", "recognize", "--json", *flags, TEN.path
        return json.loads(run(*command, cwd=tmp_path).stdout)["digits"]

    python("-m", "pip", "install", "--no-compile", f"digitline @ {url}")
    assert recognize() == recognize("--model", "lpc") == TEN.digits
    page = tmp_path / python("-c", PAGE).strip()
    assert page.is_file()
    assert page.is_relative_to(programs.parent)
    for command, extra in (
        (["-m", "digitline", "recognize", "--correction", "encoder", TEN.path], "accurate"),
        (["-c", "import digitline.livekit"], "livekit"),
        (["-c", "import digitline.pipecat"], "pipecat"),
    ):
        with pytest.raises(AssertionError, match=rf"\.\[{extra}\]"):
            python(*command)

    python("-m", "pip", "install", "--no-compile", f"digitline[accurate,livekit,pipecat] @ {url}")
    assert recognize("--correction", "encoder") == TEN.digits
    for framework in "livekit", "pipecat":
        example = ROOT / "examples" / framework / "collect_number.py"
        said = python(example, TEN.path, FOLDER.parent / "answers/yes.wav")
        assert f"We will ring {TEN.digits}" in said

"""The README and the tutorial run as written, and every relative link leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

from tests.conftest import ROOT
from tests.server.service import spawn

FOLDERS = ("benchmarks", "docker", "docs", "examples", "fuzz", "templates")
PAGES = sorted([*ROOT.glob("*.md"), *(p for f in FOLDERS for p in (ROOT / f).rglob("*.md"))])
ADDRESS = "http://127.0.0.1:8000"
CALL_ID = "CA..."
# `make` and the environment that it builds are what runs these tests, and CI has no microphone.
NOT_RUN = ("make ", "source .venv/bin/activate", "digitline listen ")
SERVE = "digitline serve"  # the fixture runs it, on a free port


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text())


def blocks(page):
    return [(token.info, token.content) for token in tokens(page) if token.type == "fence"]


def commands(page):
    """Each command with the output shown for it, which is None in an `sh` block."""
    for language, text in blocks(page):
        assert language in ("sh", "console", "python"), f"nothing runs this block:\n{text}"
        joined = text.replace("\\\n", "")
        if language == "sh":
            yield from ((line, None) for line in joined.splitlines())
        elif language == "console":
            for entry in re.split(r"^\$ ", joined, flags=re.MULTILINE)[1:]:
                yield tuple(entry.split("\n", 1))


def is_shown_by(shown, output):
    """Three dots stand for anything within a line."""
    return re.fullmatch(".*".join(map(re.escape, shown.strip().split("..."))), output.strip())


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with spawn(env={"DIGITLINE_HOME": str(tmp_path_factory.mktemp("home"))}) as running:
        yield running


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
@pytest.mark.parametrize("name", ["README.md", "docs/tutorial.md"])
def test_commands_print_what_is_shown(name, service):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    runnable = [
        (command, shown)
        for command, shown in commands(ROOT / name)
        if command != SERVE and not command.startswith(NOT_RUN)
    ]
    assert runnable
    call_id = CALL_ID
    for command, shown in runnable:
        done = subprocess.run(
            command.replace(ADDRESS, service.url).replace(CALL_ID, call_id),
            shell=True,
            cwd=ROOT,
            env=os.environ | {"PATH": path, "no_proxy": "127.0.0.1"},
            capture_output=True,
            text=True,
            timeout=120,
            check=False,
        )
        output = done.stdout + done.stderr
        assert done.returncode == 0, f"{command}\n{output}"
        assert shown is None or is_shown_by(shown, output), f"{command}\n{output}"
        if call := re.match(r"call (CA\w+)", output):
            call_id = call[1]


def test_python_prints_what_its_comments_show(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    pages = (ROOT / "README.md", ROOT / "docs" / "tutorial.md")
    programs = [text for page in pages for language, text in blocks(page) if language == "python"]
    assert programs
    for program in programs:
        exec(program, {})
        assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*  # (.*)", program)


def anchors(page):
    """As GitHub makes them from headings."""
    found, parsed = set(), tokens(page)
    for opening, heading in pairwise(parsed):
        if opening.type == "heading_open":
            text = "".join(child.content for child in heading.children)
            anchor = slug = re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-")
            repeats = 0
            while anchor in found:
                repeats += 1
                anchor = f"{slug}-{repeats}"
            found.add(anchor)
    return found


def broken_links(page):
    for child in (child for token in tokens(page) for child in token.children or ()):
        link = child.attrs.get("href") or child.attrs.get("src")
        if link and not (parts := urlsplit(link)).scheme:
            target = page.parent / unquote(parts.path) if parts.path else page
            if not target.exists() or (parts.fragment and parts.fragment not in anchors(target)):
                yield link


def test_links_lead_somewhere():
    assert ROOT / "docs" / "tutorial.md" in PAGES
    assert [f"{p.relative_to(ROOT)}: {link}" for p in PAGES for link in broken_links(p)] == []


def test_broken_links_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `top`\n[a](#the-top) [b](page.md#end) ![c](gone.png) `[d](code)`")
    assert list(broken_links(page)) == ["page.md#end", "gone.png"]

"""Asterisk from Debian's unstable suite, unpacked into build/ and run with examples/asterisk."""

import platform
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.peers.commands import ROOT
from tests.server.service import eventually

CACHE = ROOT / "build" / "asterisk"
KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")


def unpacked():
    """The folder that holds Asterisk and its libraries. Nothing is installed on the machine."""
    if (CACHE / "root").exists():
        return CACHE / "root"
    if not (shutil.which("apt-get") and KEYRING.exists()):
        pytest.skip("Asterisk is fetched with apt, which needs debian-archive-keyring")
    shutil.rmtree(CACHE, ignore_errors=True)
    for folder in "lists/partial", "archives/partial", "parts", "draft":
        (CACHE / folder).mkdir(parents=True)
    (CACHE / "status").touch()
    source = f"deb [signed-by={KEYRING}] http://deb.debian.org/debian unstable main\n"
    (CACHE / "sources.list").write_text(source)
    places = {
        "Etc::SourceList": "sources.list",
        "Etc::SourceParts": "parts",
        "State::Lists": "lists",
        "State::Status": "status",
        "Cache": "",
    }
    apt = ["apt-get", "-qy", *(f"-oDir::{name}={CACHE / at}" for name, at in places.items())]
    download = ["install", "--download-only", "--no-install-recommends", "asterisk"]
    for step in ["update", "--error-on=any"], download:
        done = subprocess.run([*apt, *step], capture_output=True, text=True)
        if done.returncode:
            pytest.skip(f"Asterisk cannot be had from Debian unstable: {done.stderr.strip()}")
    for package in (CACHE / "archives").glob("*.deb"):
        subprocess.run(["dpkg-deb", "-x", package, CACHE / "draft"], check=True)
    (CACHE / "draft/usr/share/asterisk/sounds/en").symlink_to("en_US_f_Allison")
    return (CACHE / "draft").rename(CACHE / "root")


@contextmanager
def running(folder, ports):
    """Gives a function that reads the log. `ports` maps the example's ports to free ones."""
    root = unpacked()
    libraries = root / "usr/lib" / f"{platform.machine()}-linux-gnu"
    for example in (ROOT / "examples/asterisk").glob("*.conf"):
        text = example.read_text()
        for usual, free in ports.items():
            text = text.replace(f"127.0.0.1:{usual}", f"127.0.0.1:{free}")
        (folder / example.name).write_text(text)
    kinds = ("etc", "cache", "varlib", "db", "key", "spool", "run", "log")
    directories = dict.fromkeys(kinds, folder)
    directories |= {"mod": libraries / "asterisk/modules", "data": root / "usr/share/asterisk"}
    lines = (f"ast{kind}dir => {path}\n" for kind, path in directories.items())
    (folder / "asterisk.conf").write_text("[directories]\n" + "".join(lines))

    (loader,) = libraries.glob("ld-linux-*.so.*")
    command = [loader, "--library-path", f"{libraries}:{root}/usr/lib", root / "usr/sbin/asterisk"]
    command += ["-C", folder / "asterisk.conf", "-f", "-n", "-vvv"]
    log = folder / "console.log"
    with log.open("w") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        eventually(lambda: "Asterisk Ready" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        yield log.read_text
    finally:
        process.kill()
        process.wait()

"""Validates the container files, then builds docker/Dockerfile with buildah and runs it.

No registry is used: the base is a stand-in for python:3.12-slim, made of Debian 12 and its Python.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from digitline.features.encoder_weights import weights_file
from tests.clips import TEN
from tests.peers.commands import ROOT, need, run
from tests.server.service import Service, eventually, free_port

pytestmark = pytest.mark.image

PROGRAMS = Path(sys.executable).parent
CACHE = ROOT / "build" / "image"


@pytest.mark.parametrize("folder", ["docker", "examples/asterisk"])
def test_a_dockerfile(folder):
    run(PROGRAMS / "hadolint", ROOT / folder / "Dockerfile")


@pytest.mark.parametrize(
    ("schema", "file"),
    [
        ("compose-spec", "docker/compose.yaml"),
        ("compose-spec", "examples/asterisk/compose.yaml"),
        ("github-workflows", ".github/workflows/wheels.yml"),
    ],
)
def test_a_file_fits_its_schema(schema, file):
    run(PROGRAMS / "check-jsonschema", "--builtin-schema", schema, ROOT / file)


def test_the_kubernetes_manifest():
    run(PROGRAMS / "kubernetes-validate", "--strict", ROOT / "docker/kubernetes.yaml")


def stand_in_base():
    """Its pip installs from /wheels, which this machine's own pip fills."""
    archive = CACHE / "base.tar"
    if not archive.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        pip = "printf '[global]\\nno-index = true\\nfind-links = /wheels\\n' > $1/etc/pip.conf"
        packages = "--include=python3-venv,python3-dev,python-is-python3"
        hook = f"--customize-hook={pip}"
        run("mmdebstrap", "--variant=minbase", packages, hook, "bookworm", CACHE / "draft.tar")
        (CACHE / "draft.tar").rename(archive)
    requirements = run(sys.executable, ROOT / ".ci/requirements.py", "accurate").stdout.splitlines()
    download = ["download", "--python-version=3.11", "--only-binary=:all:", "-d", CACHE / "wheels"]
    requirements += ["setuptools", "Cython", "async-timeout"]  # the last for redis on Python 3.11.2
    run(sys.executable, "-m", "pip", *download, *requirements)
    return archive


@pytest.fixture
def buildah(tmp_path):
    need("buildah", "mmdebstrap")
    if os.geteuid():
        pytest.skip("needs root, for buildah's chroot")
    store = ["--root", tmp_path / "store", "--runroot", tmp_path / "run", "--storage-driver=vfs"]
    yield ["buildah", *store]
    run("buildah", *store, "rm", "--all")
    run("buildah", *store, "rmi", "--all", "--force")


def upload(service, **options):
    file, key = {"file": TEN.path.read_bytes()}, {"Authorization": "Bearer key"}
    reply = service.http.post("/v1/recognize", params=options, files=file, headers=key)
    assert reply.is_success, reply.text
    return reply.json()


def test_the_image_recognises_an_upload(buildah, tmp_path):
    base = run(*buildah, "from", "scratch").stdout.strip()
    run(*buildah, "add", base, stand_in_base(), "/")
    run(*buildah, "config", "--env", "PATH=/usr/sbin:/usr/bin:/sbin:/bin", base)
    run(*buildah, "commit", "--rm", base, "stand-in")
    flags = "--isolation=chroot --pull-never --format=docker --build-arg=BASE=localhost/stand-in"
    files = "--file=docker/Dockerfile --ignorefile=docker/Dockerfile.dockerignore --tag=digitline"
    wheels = f"--volume={CACHE / 'wheels'}:/wheels:ro"
    weights = f"--volume={weights_file().parent}:/root/.cache/digitline/whisper-base:ro"
    run(*buildah, "bud", *flags.split(), *files.split(), wheels, weights, ".", cwd=ROOT)

    config = json.loads(run(*buildah, "inspect", "digitline").stdout)["Docker"]["config"]
    container = run(*buildah, "from", "--pull-never", "digitline").stdout.strip()
    service = Service(free_port())
    settings = "HOST=127.0.0.1", f"PORT={service.port}", "API_KEYS=key"
    variables = (f"--env=DIGITLINE_{setting}" for setting in settings)
    inside = [*buildah, "run", "--isolation=chroot", *variables, container, "--"]
    assert run(*inside, "sh", "-c", "id -u; command -v gcc || true").stdout == "10001\n"

    log = tmp_path / "service.log"
    with log.open("w") as output:
        process = subprocess.Popen([*inside, *config["Entrypoint"], *config["Cmd"]], stderr=output)
    try:
        eventually(lambda: '"listening"' in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        _, *check = config["Healthcheck"]["Test"]
        run(*inside, *(word.replace(":8000", f":{service.port}") for word in check))
        assert service.http.get("/").is_success
        for model in "lpc", "mel", "filterbank", "sparse":  # none may need SciPy
            assert upload(service, model=model)["words"]
        for correction in "none", "encoder":
            assert upload(service, correction=correction)["digits"] == TEN.digits
    finally:
        process.terminate()
        process.wait()

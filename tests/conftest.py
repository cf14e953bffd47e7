"""Fixtures that every test may use."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from digitline.features import encoder_weights

needs_encoder = pytest.mark.skipif(
    not encoder_weights.is_installed(), reason="needs the accurate extra"
)

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpus():
    """The folder of real speech."""
    folder = Path(os.environ.get("DIGITLINE_CORPUS", ROOT.parent / "shared" / "corpus"))
    if not (folder / "dev-adults.jsonl").exists():
        pytest.skip("needs real speech: set DIGITLINE_CORPUS to the corpus's folder")
    return folder


@pytest.fixture
def no_encoder(monkeypatch):
    """As if the accurate extra were not installed."""
    monkeypatch.delenv("DIGITLINE_ENCODER", raising=False)
    monkeypatch.setattr(encoder_weights, "_has_client", lambda: False)
    encoder_weights.tell_once.cache_clear()


@pytest.fixture(autouse=True)
def digitline_home(tmp_path, monkeypatch):
    """Keeps tests away from the user's own models and results."""
    home = tmp_path / "digitline-home"
    monkeypatch.setenv("DIGITLINE_HOME", str(home))
    return home

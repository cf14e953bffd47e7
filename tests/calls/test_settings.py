import re

import pytest

from digitline.calls.settings import Settings
from digitline.cli.main import run
from digitline.errors import OptionError
from tests.conftest import ROOT


def test_the_defaults_are_private():
    settings = Settings.load()
    assert not settings.is_public
    assert settings.result_ttl <= 600


def test_variables_are_read_and_flags_win(monkeypatch):
    monkeypatch.setenv("DIGITLINE_PORT", "81")
    monkeypatch.setenv("DIGITLINE_API_KEY", "a, b")
    monkeypatch.setenv("DIGITLINE_RTP_PORTS", "30000-30009")
    monkeypatch.setenv("DIGITLINE_PUBLIC_URL", "")
    settings = Settings.load(port=None)
    assert (settings.port, settings.rtp_ports, settings.public_url) == (81, (30000, 30009), None)
    assert [key.get_secret_value() for key in settings.api_keys] == ["a", "b"]
    flagged = Settings.load(port=82, api_keys=["c"])
    assert (flagged.port, [key.get_secret_value() for key in flagged.api_keys]) == (82, ["c"])


def test_a_stray_variable_is_not_a_key(monkeypatch):
    monkeypatch.setenv("API_KEYS", "for another program")
    assert Settings.load().api_keys == ()


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "calls.example"])
def test_a_public_address_takes_a_guard_or_the_flag(host):
    with pytest.raises(OptionError, match="--insecure"):
        Settings.load(host=host, api_keys=" , ")
    for guard in ({"api_keys": "k"}, {"allow": "192.0.2.1"}, {"insecure": True}):
        assert Settings.load(host=host, **guard).is_public


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--port", "70000"], "port"),
        (["--workers", "0"], "workers"),
        (["--allow", "everyone"], "allow"),
        (["--allow-origin", "app.example"], "origin"),
        (["--rtp-ports", "9-1"], "rtp_ports"),
        (["--idle-timeout", "nan"], "idle_timeout"),
        (["--store", "postgres://u:hunter2@db"], "store"),
        (["--webhook-url", "ftp://u:hunter2@hooks"], "webhook_url"),
        (["--webhook-url", "https://u:hunter2@hooks.example"], "DIGITLINE_WEBHOOK_SECRET"),
    ],
)
def test_a_bad_setting_is_one_line_that_keeps_secrets(flags, cause, capsys):
    assert run(["serve", *flags]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert "hunter2" not in line


def test_the_manual_lists_every_setting():
    listed = set(re.findall(r"DIGITLINE_(\w+)", (ROOT / "docs" / "deployment.md").read_text()))
    assert {name.upper() for name in Settings.model_fields} <= listed

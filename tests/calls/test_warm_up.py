import pytest

from digitline.calls.manager import CallManager
from digitline.calls.settings import Settings
from digitline.errors import ModelError
from digitline.features import encoder_weights
from digitline.stream import Stream


@pytest.mark.parametrize(
    ("model", "advise", "lines"), [("default", True, 1), ("default", False, 0), ("lpc", True, 0)]
)
def test_a_missing_encoder_is_logged_where_it_matters(model, advise, lines, monkeypatch, caplog):
    monkeypatch.setattr(encoder_weights, "_has_packages", lambda: False)
    monkeypatch.delenv("DIGITLINE_ENCODER", raising=False)
    CallManager(Settings.load(model=model)).warm_up(advise=advise)
    assert ["accurate" in record.fields["message"] for record in caplog.records] == [True] * lines


def test_altered_weights_stop_the_service_before_any_call(monkeypatch, tmp_path):
    pytest.importorskip("ctranslate2", reason="needs the accurate extra")
    (tmp_path / "model.bin").write_bytes(b"altered")
    monkeypatch.setenv("DIGITLINE_ENCODER", str(tmp_path))
    monkeypatch.setattr(Stream, "uses_encoder", True)
    with pytest.raises(ModelError, match="altered"):
        CallManager(Settings.load()).warm_up()

import pytest

from digitline.calls.manager import CallManager
from digitline.calls.settings import Settings
from digitline.endpointing import collector
from digitline.errors import ModelError
from digitline.features import encoder_weights
from digitline.options import Options
from digitline.stream import Stream


@pytest.mark.parametrize(("advise", "lines"), [(True, 1), (False, 0)], ids=["first", "other"])
def test_only_the_first_worker_logs_a_missing_encoder(
    advise, lines, no_encoder, monkeypatch, caplog
):
    # As for any model that has a second pass.
    monkeypatch.setattr(collector, "uses_second_pass", lambda *_: bool(encoder_weights.tell_once()))
    manager = CallManager(Settings.load())
    manager.warm_up(advise=advise)
    assert caplog.text.count("only the first pass") == lines
    Stream(manager.model_for(Options()), Options())
    assert caplog.text.count("only the first pass") == lines


def test_altered_weights_stop_the_service_before_any_call(monkeypatch, tmp_path):
    (tmp_path / "model.bin").write_bytes(b"altered")
    monkeypatch.setenv("DIGITLINE_ENCODER", str(tmp_path))
    monkeypatch.setattr(Stream, "uses_encoder", True)
    with pytest.raises(ModelError, match="altered"):
        CallManager(Settings.load()).warm_up()

from contextlib import ExitStack, suppress

import pytest

from digitline.calls.admission import Admission
from digitline.calls.refusals import OverloadedError
from digitline.calls.settings import Settings
from digitline.stream import Stream
from tests.clips import FOUR
from tests.server.clients import END, converse, finals, hear_out
from tests.server.service import PATIENCE, eventually, serve


@pytest.mark.parametrize(
    ("most", "one_pass", "two_pass"), [(225, 0, 50), (225, 90, 30), (225, 221, 0), (3, 1, 2)]
)
def test_a_call_with_the_second_pass_takes_more_room(most, one_pass, two_pass):
    admission, taken = Admission(Settings.load(max_streams=most, max_two_pass_streams=50)), 0
    with ExitStack() as calls, suppress(OverloadedError):
        for _ in range(one_pass):
            calls.enter_context(admission.holding("streams"))
        for _ in range(1000):
            admission.check("streams")
            calls.enter_context(admission.holding("streams"))
            calls.enter_context(admission.second_pass())
            taken += 1
    assert (taken, admission.is_busy) == (two_pass, False)


def test_the_load_that_paces_uploads_counts_what_each_call_costs():
    admission = Admission(Settings.load(max_streams=100, max_two_pass_streams=10))
    with admission.holding("uploads"), admission.holding("streams"), admission.holding("streams"):
        assert admission.load == 0.02
        with admission.second_pass():
            assert admission.load == 0.11


def test_a_full_worker_turns_new_calls_away_and_has_room_again_after(monkeypatch):
    monkeypatch.setattr(Stream, "uses_encoder", True)
    with serve(max_two_pass_streams=1) as service:
        with service.connect() as first:
            first.send(FOUR.pcm)
            first.recv(PATIENCE)
            (refusal,), code = converse(service, b"")
            assert (refusal["code"], code) == ("overloaded", 1013)
            assert "second pass" in refusal["message"]
            first.send(END)
            assert finals(hear_out(first)[0]) == [FOUR.digits]
        eventually(lambda: not service.manager.has_work)
        assert finals(converse(service, FOUR.pcm)[0]) == [FOUR.digits]

import itertools
import shutil
import socket
import subprocess

import numpy as np
import pytest

from tests.clips import FOUR, SEVEN
from tests.gateways.clients import (
    end_rtp,
    open_rtp,
    outcome,
    rtp_audio,
    rtp_keys,
    rtp_packet,
    send_rtp,
    silence,
)
from tests.server.service import PATIENCE, eventually, free_port, serve


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg as the sender")
@pytest.mark.parametrize(("codec", "pace"), [("pcm_mulaw", ["-re"]), ("pcm_alaw", [])])
def test_ffmpeg_as_the_sender(service, codec, pace):
    port = open_rtp(service, length=4, incomplete_timeout=PATIENCE)
    # RTCP goes to the same port, which is ours, and must be ignored there.
    target = f"rtp://127.0.0.1:{port['port']}?pkt_size=172&rtcpport={port['port']}"
    command = ["ffmpeg", "-v", "error", *pace, "-i", FOUR.path, "-c:a", codec, "-f", "rtp", target]
    subprocess.run(command, check=True, capture_output=True, stdin=subprocess.DEVNULL)
    assert outcome(service, port["call_id"])["digits"] == FOUR.digits


def test_loss_reordering_duplicates_wrap_around_and_junk_together(service):
    random = np.random.default_rng(1)
    packets = rtp_audio(SEVEN.samples, sequence=65500, timestamp=2**32 - 9000)
    packets = [(n, data) for n, data in enumerate(packets) if n % 33 != 17]
    packets += packets[::9] + [(n, random.bytes(n % 11)) for n in range(0, 150, 7)]
    packets.sort(key=lambda numbered: numbered[0] + random.uniform(0, 4))
    port = open_rtp(service)
    send_rtp(port, [data for _, data in packets])
    assert end_rtp(service, port)["digits"] == SEVEN.digits


def test_keys_with_a_payload_type_of_the_callers_choice(service):
    port = open_rtp(service, key_payload_type=96, call_id="my call/1")
    send_rtp(port, rtp_keys("1100#", kind=96))
    result = outcome(service, "my call/1")
    assert (result["digits"], result["source"]) == ("1100", "keys")


def test_another_codec_is_named_as_the_fault(service):
    port = open_rtp(service)
    send_rtp(port, [rtp_packet(n, 160 * n, bytes(160), kind=9) for n in range(20)])
    assert "not type 9" in end_rtp(service, port)["error"]["message"]


def test_the_first_sender_has_the_port_to_itself(service):
    packets = rtp_audio(FOUR.samples)
    port = open_rtp(service)
    send_rtp(port, packets[:5])
    send_rtp(port, rtp_keys("9#", sequence=1005), source="127.0.0.2")
    send_rtp(port, packets[5:])
    assert end_rtp(service, port)["digits"] == FOUR.digits


def test_a_sender_off_the_allow_list_is_not_heard():
    with serve(allow="127.0.0.1") as service:
        port = open_rtp(service)
        send_rtp(port, rtp_keys("9#"), source="127.0.0.2")
        send_rtp(port, rtp_keys("42#"))
        assert outcome(service, port["call_id"])["digits"] == "42"


def test_a_silent_caller_is_no_input(service):
    port = open_rtp(service, no_input_timeout=0.5)
    send_rtp(port, rtp_audio(silence(0.1)))
    assert outcome(service, port["call_id"])["status"] == "no-input"


def test_comfort_noise_does_not_hold_the_timers_back(service):
    port, sequence = open_rtp(service, incomplete_timeout=0.5), itertools.count(1006)
    send_rtp(port, rtp_keys("7"))

    def digits():
        send_rtp(port, [rtp_packet(next(sequence), 9000, b"\x40", kind=13)])
        return outcome(service, port["call_id"], wait=0).get("digits")

    assert eventually(digits) == "7"


def test_another_worker_can_take_the_hang_up(service):
    port = open_rtp(service, incomplete_timeout=3600)
    send_rtp(port, rtp_audio(FOUR.samples))
    with serve(store=service.manager.settings.store) as other:
        assert end_rtp(other, port)["digits"] == FOUR.digits


def test_ports_run_out_and_come_back():
    with serve(rtp_ports=str(free_port(socket.SOCK_DGRAM)), idle_timeout=PATIENCE) as service:
        port = open_rtp(service)
        refused = service.http.post("/v1/rtp")
        assert refused.status_code == 503
        assert "all are in use" in refused.text
        end_rtp(service, port)
        eventually(lambda: service.http.post("/v1/rtp").status_code == 201)


def test_a_port_that_nobody_sends_to_is_given_up():
    with serve(idle_timeout=1) as service:
        port = open_rtp(service)
        assert outcome(service, port["call_id"])["error"]["code"] == "idle-timeout"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('{"length": 99}', "length"),
        ('{"lenght": 4}', "unknown option"),
        ('{"model": "../default"}', "model"),
        ('{"call_id": 5}', "call_id"),
        ("key_payload_type=0", "key_payload_type"),
        ("[]", "JSON object"),
        ('{"length"', "not valid JSON"),
    ],
)
def test_a_bad_request_opens_no_port(service, body, cause):
    reply = service.http.post("/v1/rtp", content=body)
    assert reply.status_code == 400
    assert cause in reply.json()["error"]["message"]

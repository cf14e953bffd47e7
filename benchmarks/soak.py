"""Whether a worker stays up among bad peers: `python -m benchmarks.soak`.

Each round makes 1,000 short connections and cuts half of them. Beside them run a peer that never
reads, three that send a byte a second, malformed control messages on every WebSocket, junk on
AudioSocket, and good calls. Exits with 1 unless every good call has its digits, the log shows no
crash, and memory and descriptors level off after the first round.
"""

import argparse
import itertools
import random
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from benchmarks import needs
from tests.clips import CLIPS, FOUR
from tests.server import clients
from tests.server.service import eventually, free_port, spawn

psutil = needs.module("psutil")

ALLOWED_GROWTH = 5.0  # MB from the first round to the last
IDLE_TIMEOUT = 5  # seconds, so that a round sees its slow peers dropped


def digits_of(service, clip, query: str) -> list[str]:
    return clients.finals(clients.converse(service, clip.pcm, query)[0])


def good_calls(service, query: str, expected, stop: threading.Event) -> list[bool]:
    """Whether each call, made one after another, got the digits it gets alone."""
    verdicts = []
    for clip in itertools.cycle(CLIPS):
        verdicts.append(digits_of(service, clip, query) == expected[clip])
        if stop.wait(0.05):
            break
    return verdicts


def junk(port: int) -> None:
    generator = random.Random(0)
    for _ in range(50):
        with clients.dial(port) as peer, suppress(ConnectionError):
            peer.sendall(generator.randbytes(generator.randrange(1, 2000)))


def bad_peers(service, audiosocket_port: int, connections: int, query: str) -> None:
    port = service.port
    upload = clients.dial(port)
    upload.sendall(b"POST /v1/recognize HTTP/1.1\r\nHost: x\r\nContent-Length: 99999\r\n\r\n")
    jobs = [
        (clients.short_connections, port, FOUR.pcm[:8000], connections, f"/v1/stream?{query}"),
        (clients.never_read, port),
        (clients.trickle, clients.dial_websocket(port), [clients.frame(b"\0")] * 120, 1),
        (
            clients.trickle,
            clients.dial(port),
            [bytes([b]) for b in clients.handshake("/v1/stream")],
            1,
        ),
        (clients.trickle, upload, [b"\0"] * 120, 1),
        *((clients.babble, service, path) for path in ("/v1/stream", "/v1/twilio", "/vosk")),
        (junk, audiosocket_port),
    ]
    with ThreadPoolExecutor(len(jobs)) as threads:
        for job in [threads.submit(*job) for job in jobs]:
            job.result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--connections", type=int, default=1000, help="short ones a round")
    needs.add_correction(parser)
    arguments = parser.parse_args()
    query = f"correction={needs.correction(arguments.correction)}"

    audiosocket_port, rows = free_port(), []
    with spawn("--idle-timeout", IDLE_TIMEOUT, "--audiosocket-port", audiosocket_port) as service:
        worker = psutil.Process(service.process.pid)
        expected = {clip: digits_of(service, clip, query) for clip in CLIPS}
        print("| Round | Good calls | Wrong | Memory (MB) | Descriptors |\n|---|---|---|---|---|")
        for number in range(1, arguments.rounds + 1):
            stop = threading.Event()
            with ThreadPoolExecutor(1) as thread:
                calling = thread.submit(good_calls, service, query, expected, stop)
                try:
                    bad_peers(service, audiosocket_port, arguments.connections, query)
                finally:
                    stop.set()
            eventually(lambda: not service.metric("digitline_open_calls"))
            eventually(lambda: not any(each.raddr for each in worker.net_connections()))
            calls, memory = calling.result(), worker.memory_info().rss / 1e6
            rows.append((calls.count(False), memory, worker.num_fds()))
            print(f"| {number} | {len(calls)} | {rows[-1][0]} | {memory:.1f} | {rows[-1][2]} |")
        crashes = sum("exception" in line for line in service.logs())

    wrong, memory, descriptors = zip(*rows, strict=True)
    growth, leaked = memory[-1] - memory[0], descriptors[-1] - descriptors[0]
    print(f"\n{sum(wrong)} wrong, {crashes} crashes, {growth:+.1f} MB, {leaked:+} descriptors.")
    sys.exit(bool(sum(wrong) or crashes or growth > ALLOWED_GROWTH or leaked > 0))


if __name__ == "__main__":
    main()

"""What a WebSocket message costs with no recognition: `python -m benchmarks.live_sockets`.

Uvicorn's own protocols and digitline's each carry 200 calls into an app that drops the audio.
"""

import argparse
import multiprocessing
import warnings
from itertools import repeat

import uvicorn

from benchmarks import needs
from benchmarks.live_callers import FRAME_BYTES, Script, StreamLine, make_calls
from digitline.server.run import bind
from tests.server.clients import dial_websocket

psutil = needs.module("psutil")

CALLS = 200
PROTOCOLS = {
    "digitline": "digitline.server.websocket_protocol:WebSocketProtocol",
    "uvicorn, websockets-sansio": "websockets-sansio",
    "uvicorn, websockets": "websockets",
}


async def drop_audio(scope, receive, send):
    await receive()
    await send({"type": "websocket.accept"})
    while (await receive())["type"] == "websocket.receive":
        pass


def serve(protocol, listener):
    warnings.simplefilter("ignore")  # one of the protocols is deprecated
    config = uvicorn.Config(drop_audio, ws=protocol, lifespan="off", log_level="critical")
    uvicorn.Server(config).run([listener])


def cost(protocol: str, seconds: float) -> float:
    """Seconds of CPU a message."""
    script = Script("", StreamLine.frames(bytes(FRAME_BYTES * round(50 * (seconds + 5)))))
    with bind("127.0.0.1", 0) as listener:
        port = listener.getsockname()[1]
        server = multiprocessing.Process(target=serve, args=(protocol, listener))
        server.start()
        try:
            dial_websocket(port).close()  # waits for it to start
            marks = []

            def mark():
                marks.append(sum(psutil.Process(server.pid).cpu_times()[:2]))

            tally = make_calls(StreamLine, port, repeat((script, "")), CALLS, seconds, mark, mark)
        finally:
            server.kill()
            server.join()
    return (marks[1] - marks[0]) / tally.frames


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=5)
    seconds = parser.parse_args().seconds
    costs = {name: cost(protocol, seconds) for name, protocol in PROTOCOLS.items()}
    print("| Protocol | CPU a message (µs) | Against digitline's |\n|---|---|---|")
    for name, each in costs.items():
        print(f"| {name} | {each * 1e6:.0f} | {each / costs['digitline']:.1f} |")


if __name__ == "__main__":
    main()

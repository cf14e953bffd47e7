"""Carries one port's datagrams to its call."""

import asyncio
import math
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from digitline.calls.call import Call
from digitline.calls.manager import CallManager
from digitline.calls.refusals import RequestError
from digitline.errors import AudioError
from digitline.gateways.connections import relay
from digitline.gateways.rtp_wire import Item, Notice, Packet, Receiver, parse_packet

_TICK = 0.2  # seconds
_TICKS_PER_LOOK = 4  # at the store, for a hang-up, while packets are still coming
_LARGEST_DATAGRAM = 8192  # bytes
_MOST_QUEUED = 1 << 19  # bytes: about a minute of G.711
_TICKS_TO_SHOW_CODEC = 5


class RtpCall(asyncio.DatagramProtocol):
    """The first allowed address to send RTP has the port to itself."""

    def __init__(
        self,
        manager: CallManager,
        call: Call,
        key_payload_type: int,
        has_hung_up: Callable[[], Awaitable[bool]],
    ) -> None:
        self._manager = manager
        self._call = call
        self._has_hung_up = has_hung_up
        self._receiver = Receiver(key_payload_type)
        self._sender: Any = None
        self._queue: asyncio.Queue[Packet | None] = asyncio.Queue()  # None is a tick
        self._queued = 0  # bytes
        self._ticks = 0  # since the first packet
        self._quiet_ticks = 0
        self._recent_gaps: deque[int] = deque(maxlen=2)  # quiet ticks before the last packets

    def datagram_received(self, data: bytes, address: Any) -> None:
        if len(data) > _LARGEST_DATAGRAM or self._queued > _MOST_QUEUED:
            return
        if address[0] != self._sender and (
            self._sender is not None or not self._manager.access.allows(address[0])
        ):
            return
        with suppress(RequestError):  # anyone can hit a UDP port, so junk must not end a call
            packet = parse_packet(data)
            if self._sender is None:
                self._sender, self._quiet_ticks = address[0], 0
            self._queued += _cost(packet)
            self._queue.put_nowait(packet)

    async def run(self) -> None:
        """Returns at the first final or the hang-up."""
        loop = asyncio.get_running_loop()
        timer = loop.call_later(_TICK, self._queue.put_nowait, None)
        try:
            while not self._call.done:
                if (packet := await self._queue.get()) is not None:
                    await self._take(packet)
                elif await self._tick():
                    timer = loop.call_later(_TICK, self._queue.put_nowait, None)
                else:
                    break
        finally:
            timer.cancel()
        while not self._queue.empty():
            if (packet := self._queue.get_nowait()) is not None:
                await self._take(packet)
        await self._relay(self._receiver.flush())
        self._check_codec()
        await self._call.finish()

    async def _take(self, packet: Packet) -> None:
        self._queued -= _cost(packet)
        if self._receiver.is_input(packet):
            self._recent_gaps.append(self._quiet_ticks)
            self._quiet_ticks = -1  # the tick under way is not quiet
        await self._relay(self._receiver.push(packet))

    async def _tick(self) -> bool:
        """Whether the call goes on. Its timers start with its first packet."""
        self._quiet_ticks += 1
        if self._sender is not None:
            self._ticks += 1
            if self._ticks >= _TICKS_TO_SHOW_CODEC:
                self._check_codec()
            if self._quiet_ticks:
                await self._relay(self._receiver.flush())
        if self._quiet_ticks or self._ticks % _TICKS_PER_LOOK == 0:
            return not await self._has_hung_up()
        return True

    async def _relay(self, items: list[Item]) -> None:
        for item in items:
            if not isinstance(item, Notice):
                await relay(self._call, item)
            elif item is Notice.PAUSE:
                self._call.pause()
            elif max(self._recent_gaps, default=0) > 0:
                # After a restart the counters cannot say what an outage before it took.
                await self._call.lose(math.inf)

    def _check_codec(self) -> None:
        unknown = self._receiver.unknown_payload_type
        if unknown is not None and not self._receiver.has_audio:
            raise AudioError(f"RTP must be PCMU (payload type 0) or PCMA (8), not type {unknown}")


def _cost(packet: Packet) -> int:
    """Bytes of memory, roughly."""
    return len(packet.payload) + 64

"""Carries one port's datagrams to its call, and keeps the call's clock while none come."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from digitline.calls.call import Call
from digitline.calls.manager import CallManager
from digitline.calls.refusals import RequestError
from digitline.errors import AudioError
from digitline.gateways.rtp_wire import Item, Loss, Packet, Receiver, Silence, parse_packet
from digitline.gateways.wire import Key
from digitline.options import Options

_TICK = 0.2  # seconds
_TICKS_PER_LOOK = 4  # at the store, for a hang-up, while packets are still coming
_STALL_TICKS = 3  # with no packet, after which time passes as silence
_LARGEST_DATAGRAM = 8192  # bytes
_MOST_QUEUED = 1 << 19  # bytes: about a minute of G.711
_LONGEST_LOSS = 0.25  # seconds; a whole digit could hide in more
_TICKS_TO_SHOW_CODEC = 5


class RtpCall(asyncio.DatagramProtocol):
    """The first allowed address to send RTP has the port to itself."""

    def __init__(
        self,
        manager: CallManager,
        call: Call,
        options: Options,
        key_payload_type: int,
        has_hung_up: Callable[[], Awaitable[bool]],
    ) -> None:
        self._manager = manager
        self._call = call
        self._length_is_known = options.lengths[0] == options.lengths[1]
        self._has_hung_up = has_hung_up
        self._receiver = Receiver(key_payload_type)
        self._sender: Any = None
        self._queue: asyncio.Queue[Packet | None] = asyncio.Queue()  # None is a tick
        self._queued = 0  # bytes
        self._ticks = 0  # since the first packet
        self._quiet_ticks = 0
        self._filled = 0.0  # seconds of silence since the last audio, by the wall clock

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
        """Returns when the call is over."""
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

    async def _take(self, packet: Packet) -> None:
        self._queued -= _cost(packet)
        if self._receiver.is_input(packet):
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
            if self._quiet_ticks * _TICK >= self._manager.settings.idle_timeout:
                return False
            if self._quiet_ticks >= _STALL_TICKS:
                gap = _TICK * (_STALL_TICKS if self._quiet_ticks == _STALL_TICKS else 1)
                self._filled += gap
                await self._call.idle(gap)
        if self._quiet_ticks or self._ticks % _TICKS_PER_LOOK == 0:
            return not await self._has_hung_up()
        return True

    async def _relay(self, items: list[Item]) -> None:
        for item in items:
            if isinstance(item, Key):
                await self._call.press(item.key)
            elif isinstance(item, Silence):
                await self._call.idle(max(0.0, item.seconds - self._filled))
            elif isinstance(item, Loss):
                if item.seconds > _LONGEST_LOSS and not (self._length_is_known or self._call.done):
                    raise AudioError(f"{item.seconds:.2f} s of audio was lost, so a digit may be")
            else:
                await self._call.feed(item)
        if items and not isinstance(items[-1], Key):
            self._filled = 0.0

    def _check_codec(self) -> None:
        unknown = self._receiver.unknown_payload_type
        if unknown is not None and not self._receiver.has_audio:
            raise AudioError(f"RTP must be PCMU (payload type 0) or PCMA (8), not type {unknown}")


def _cost(packet: Packet) -> int:
    """Bytes of memory, roughly."""
    return len(packet.payload) + 64

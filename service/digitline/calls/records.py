"""What became of each call, kept in the store, and held here while the store is away."""

import asyncio
import logging
import math
import secrets
import time
import uuid
from collections import Counter
from dataclasses import dataclass

from digitline.calls.logs import log
from digitline.calls.metrics import Metrics
from digitline.calls.refusals import RequestError, StoreError
from digitline.calls.settings import Settings
from digitline.calls.store import Record, Store

UPKEEP_PERIOD = 2.0  # seconds
_LEASE = 4 * UPKEEP_PERIOD  # a worker not heard from for this long has died
_MOST_UNSTORED = 10_000
_LONGEST_ID = 256
_LOST = {"code": "call-lost", "message": "the worker that had this call stopped before it ended"}


def canonical_id(call_id: str) -> str:
    """A call's id as it is stored: a UUID in lower case, else unchanged. Raises RequestError."""
    if not 0 < len(call_id) <= _LONGEST_ID or not call_id.isprintable():
        raise RequestError(f"a call id is 1 to {_LONGEST_ID} printable characters")
    try:
        return str(uuid.UUID(call_id)) if len(call_id) == 36 else call_id
    except ValueError:
        return call_id


@dataclass(frozen=True, eq=False)
class _Unstored:
    record: Record
    expires: float  # on the monotonic clock


class CallRecords:
    """A record is {"worker": id} while a call has no outcome, then a result or {"error": ...}.

    One call may ask for several numbers under one id. Its record is always the latest prompt's.
    """

    def __init__(self, store: Store, settings: Settings, metrics: Metrics) -> None:
        self._store = store
        self._settings = settings
        self._metrics = metrics
        self._worker = secrets.token_hex(8)
        self._waiting: Counter[str] = Counter()  # calls whose records may name this worker
        self._lease_ends = self._last_fault = -math.inf
        self._unstored: dict[str, _Unstored] = {}
        self._writing: set[str] = set()
        self.last_saved = -math.inf  # on the monotonic clock
        self.fault: str | None = None  # why the store is out of reach, while it is

    async def expect(self, call_id: str) -> None:
        """Marks a prompt whose audio is still to come: an earlier result is not its answer."""
        await self._new_prompt(call_id, None, self._settings.result_ttl)

    async def begin(self, call_id: str) -> float:
        """Marks a call as open at this worker. Returns the time to give `save`."""
        self._waiting[call_id] += 1
        if self.fault is None and self._lease_ends - time.monotonic() < _LEASE / 2:
            await self._renew_lease()
        ttl = self._settings.max_stream_seconds + self._settings.result_ttl
        return await self._new_prompt(call_id, self._worker, ttl)

    async def save(self, call_id: str, outcome: Record, begun: float) -> bool:
        """Stores a result or an error, unless a later prompt has begun. Returns whether it did.

        If the store is away, it is stored on its return. It must not be cancelled.
        """
        if await self._latest_prompt(call_id) > begun:
            return False
        self._hold(call_id, outcome, self._settings.result_ttl)
        await self._flush(call_id)
        self.last_saved = time.monotonic()
        return True

    def end(self, call_id: str) -> None:
        """Notes that a call which `begin` marked is over."""
        self._waiting[call_id] -= 1
        if self._waiting[call_id] <= 0:
            del self._waiting[call_id]

    async def read(self, call_id: str) -> Record | None:
        """A call's record, or None if it has none. Raises StoreError."""
        held = self._unstored.get(call_id)
        if held and held.expires > time.monotonic():
            return held.record
        record = await self._store.get(f"call:{call_id}")
        if record is None or record.get("worker") in (None, self._worker):
            return record
        # Leases lapse while the store is away, so their holders get time to renew them.
        is_settled = time.monotonic() - self._last_fault > _LEASE
        if is_settled and await self._store.get(f"worker:{record['worker']}") is None:
            return {"call_id": call_id, "error": _LOST}
        return record

    async def upkeep(self) -> None:
        """Erases old records, shows that this worker lives, and stores what is being held."""
        now = time.monotonic()
        self._unstored = {key: held for key, held in self._unstored.items() if held.expires > now}
        try:
            await self._store.tidy()
        except StoreError as error:
            self._note_fault(error)
        else:
            was_away, self.fault = self.fault is not None, None
            if self._waiting:
                await self._renew_lease()
            for call_id in list(self._unstored):
                await self._flush(call_id)
            if was_away and self.fault is None:
                log("store-back")
        self._metrics.unstored.set(len(self._unstored))

    async def close(self) -> None:
        """Makes a last try at storing what is being held."""
        if self._unstored:
            await self.upkeep()
        if self._unstored:
            log("records-lost", logging.ERROR, count=len(self._unstored))

    @property
    def unstored(self) -> int:
        return len(self._unstored)

    async def _new_prompt(self, call_id: str, worker: str | None, ttl: float) -> float:
        now = time.time()
        if self.fault is None:
            try:
                await self._store.put(f"prompt:{call_id}", {"begun": now}, ttl)
            except StoreError as error:
                self._note_fault(error)
        self._hold(call_id, {"worker": worker}, ttl)
        # Shielded: a caller who hangs up must not leave a write half done.
        await asyncio.shield(self._flush(call_id))
        return now

    async def _latest_prompt(self, call_id: str) -> float:
        try:
            prompt = None if self.fault else await self._store.get(f"prompt:{call_id}")
        except StoreError as error:
            self._note_fault(error)
            return -math.inf
        return prompt["begun"] if prompt else -math.inf

    async def _renew_lease(self) -> None:
        try:
            await self._store.put(f"worker:{self._worker}", {}, _LEASE)
            self._lease_ends = time.monotonic() + _LEASE
        except StoreError as error:
            self._note_fault(error)

    def _hold(self, call_id: str, record: Record, ttl: float) -> None:
        if len(self._unstored) >= _MOST_UNSTORED:
            del self._unstored[next(iter(self._unstored))]
            log("record-dropped", logging.ERROR)
        self._unstored[call_id] = _Unstored(record, time.monotonic() + ttl)

    async def _flush(self, call_id: str) -> None:
        """Writes one call's newest record. One write at a time, so an older never lands last."""
        while call_id in self._writing:
            await asyncio.sleep(0.005)
        held = self._unstored.get(call_id)
        if held is None or self.fault is not None:
            return
        self._writing.add(call_id)
        try:
            await self._store.put(f"call:{call_id}", held.record, held.expires - time.monotonic())
            if self._unstored.get(call_id) is held:
                del self._unstored[call_id]
        except StoreError as error:
            self._note_fault(error)
        finally:
            self._writing.discard(call_id)

    def _note_fault(self, error: StoreError) -> None:
        if self.fault is None:
            log("store-unavailable", logging.ERROR, reason=str(error))
        self.fault, self._last_fault = str(error), time.monotonic()

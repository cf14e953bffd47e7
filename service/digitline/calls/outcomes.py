"""Where a call's finals and errors go: to the store first, then the webhook; and to the metrics."""

import asyncio
import logging
import math
import time
from typing import TYPE_CHECKING

from digitline.calls.logs import log
from digitline.calls.metrics import Metrics
from digitline.calls.records import CallRecords
from digitline.calls.refusals import describe
from digitline.calls.store import Record
from digitline.errors import DigitlineError
from digitline.result import Result

if TYPE_CHECKING:
    from digitline.calls.webhook import Webhook


class Outcomes:
    """Of one call. Without an id nobody can ask for them, so they are only counted."""

    def __init__(
        self,
        gateway: str,
        call_id: str | None,
        records: CallRecords,
        webhook: "Webhook | None",
        metrics: Metrics,
    ) -> None:
        self.gateway = gateway
        self.call_id = call_id
        self._records = records
        self._webhook = webhook
        self._metrics = metrics
        self._started = time.monotonic()
        self._status: str | None = None
        self._prompt = math.inf  # when its prompt began

    async def begin(self) -> None:
        if self.call_id is not None:
            self._prompt = await self._records.begin(self.call_id)

    def end(self) -> None:
        """The counterpart of `begin`, once nothing more will be stored."""
        if self.call_id is not None:
            self._records.end(self.call_id)

    async def add(self, result: Result) -> None:
        """Takes a final. With an id, this must not be cancelled."""
        self._status = result.status
        self._metrics.results.labels(self.gateway, result.status).inc()
        if self.call_id is not None:
            await self._publish(self.call_id, result.to_dict())

    async def fail(self, error: DigitlineError) -> None:
        """Records why the call was refused or cut short, unless it already has a result."""
        self._metrics.errors.labels(self.gateway, error.code).inc()
        log(
            "call-failed", logging.WARNING, door=self.gateway, call_id=self.call_id, code=error.code
        )
        if self._status is None:
            await self.publish({"error": describe(error)})

    def close(self, audio_seconds: float) -> None:
        self._metrics.audio_seconds.labels(self.gateway).inc(audio_seconds)
        log(
            "call-ended",
            door=self.gateway,
            call_id=self.call_id,
            status=self._status,
            audio_seconds=round(audio_seconds, 1),
            seconds=round(time.monotonic() - self._started, 2),
        )

    async def publish(self, outcome: Record) -> None:
        if self.call_id is not None:
            # Shielded: a caller who hangs up must not leave it half done.
            await asyncio.shield(self._publish(self.call_id, outcome))

    async def _publish(self, call_id: str, outcome: Record) -> None:
        outcome = {"call_id": call_id, **outcome}
        if not await self._records.save(call_id, outcome, self._prompt):
            log("outcome-superseded", logging.WARNING, door=self.gateway, call_id=call_id)
        elif self._webhook is not None:
            self._webhook.send(outcome)

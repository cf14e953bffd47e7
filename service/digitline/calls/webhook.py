"""Posts each call's outcome to the operator's URL, signed, and tries again until it is taken."""

import asyncio
import hashlib
import hmac
import json
import logging
import random
import time
import uuid

import httpx

from digitline.calls.logs import log
from digitline.calls.metrics import Metrics
from digitline.calls.store import Record

RETRY_DELAYS = (0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)  # seconds
_TIMEOUT = 10.0  # seconds for one attempt
_MOST_PENDING = 2000


def signature(secret: str, timestamp: str, body: bytes) -> str:
    """HMAC-SHA256 of "<timestamp>.<body>". Signing the time lets a receiver refuse replays."""
    signed = timestamp.encode() + b"." + body
    return "sha256=" + hmac.new(secret.encode(), signed, hashlib.sha256).hexdigest()


class Webhook:
    """Delivers in the background, at least once, and never makes a call wait."""

    def __init__(self, url: str, secret: str, metrics: Metrics) -> None:
        self._url = url
        self._secret = secret
        self._outcomes = metrics.webhooks
        self._client = httpx.AsyncClient(timeout=None, follow_redirects=False)
        self._connections = asyncio.Semaphore(32)
        self._deliveries: set[asyncio.Task[None]] = set()

    @property
    def pending(self) -> int:
        return len(self._deliveries)

    def send(self, outcome: Record) -> None:
        if self.pending >= _MOST_PENDING:
            self._give_up(outcome["call_id"], "too many deliveries are waiting")
            return
        delivery = asyncio.create_task(self._deliver(outcome))
        self._deliveries.add(delivery)
        delivery.add_done_callback(self._deliveries.discard)

    async def close(self) -> None:
        for delivery in self._deliveries:
            delivery.cancel()
        await asyncio.gather(*self._deliveries, return_exceptions=True)
        await self._client.aclose()

    async def _deliver(self, outcome: Record) -> None:
        body, delivery_id = json.dumps(outcome).encode(), str(uuid.uuid4())
        try:
            fault = await self._attempt(body, delivery_id)
            for delay in RETRY_DELAYS:
                if fault is None:
                    break
                self._outcomes.labels("retried").inc()
                await asyncio.sleep(delay * random.uniform(0.8, 1.2))
                fault = await self._attempt(body, delivery_id)
        except asyncio.CancelledError:
            self._give_up(outcome["call_id"], "the service stopped")
            raise
        if fault is None:
            self._outcomes.labels("delivered").inc()
        else:
            self._give_up(outcome["call_id"], fault)

    async def _attempt(self, body: bytes, delivery_id: str) -> str | None:
        """Posts once. Returns what went wrong, if anything."""
        try:
            async with self._connections, asyncio.timeout(_TIMEOUT):
                timestamp = str(int(time.time()))
                headers = {
                    "Content-Type": "application/json",
                    "X-Digitline-Delivery": delivery_id,
                    "X-Digitline-Timestamp": timestamp,
                    "X-Digitline-Signature": signature(self._secret, timestamp, body),
                }
                # Streamed, so that the reply's body, of any size, is never read.
                post = self._client.stream("POST", self._url, content=body, headers=headers)
                async with post as reply:
                    return None if reply.is_success else f"HTTP {reply.status_code}"
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            return type(error).__name__

    def _give_up(self, call_id: str, reason: str) -> None:
        self._outcomes.labels("abandoned").inc()
        log("webhook-abandoned", logging.ERROR, call_id=call_id, reason=reason)

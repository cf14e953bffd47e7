"""Prometheus metrics. With several workers, each writes to a shared folder and any one sums it."""

import os

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.multiprocess import MultiProcessCollector

FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"


class Metrics:
    """One worker's metrics. Labels take only values that the code names, never a peer's."""

    def __init__(self) -> None:
        registry = self._registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"digitline_{name}", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(
                f"digitline_{name}", meaning, labels, registry=registry, multiprocess_mode="livesum"
            )

        self.calls = counter("calls", "Streams and uploads taken", "door")
        self.results = counter("results", "Finished strings", "door", "status")
        self.errors = counter("errors", "Refusals and failures", "door", "code")
        self.audio_seconds = counter("audio_seconds", "Audio heard in ended calls", "door")
        self.requests = counter("http_requests", "HTTP requests answered", "route", "status")
        self.webhooks = counter("webhooks", "Webhook attempts", "outcome")
        self.open_calls = gauge("open_calls", "Streams and uploads in progress", "door")
        self.unstored = gauge("unstored_records", "Call records waiting for the store to return")
        self.workers = gauge("workers", "Worker processes running")
        self.workers.set(1)
        self.lag = Histogram(
            "digitline_lag_seconds",
            "How long work waits for its worker, sampled four times a second",
            buckets=(0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0),
            registry=registry,
        )

    def render(self) -> bytes:
        """The metrics of all this machine's workers, in Prometheus's text format."""
        if FOLDER_VARIABLE not in os.environ:
            return generate_latest(self._registry)
        registry = CollectorRegistry()
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry)

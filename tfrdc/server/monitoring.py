"""The figures of /metrics."""

from __future__ import annotations

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.01, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


class Monitor:
    """One server's metrics, with those of its process."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter("tfrdc_requests", "Requests that have ended.", ["route", "status"], registry=registry)
        self.seconds = Histogram(
            "tfrdc_request_seconds",
            "From a request's start to its end.",
            ["route"],
            buckets=_SECONDS,
            registry=registry,
        )
        self.received = Counter("tfrdc_received_bytes", "In the requests' bodies.", ["route"], registry=registry)
        self.sent = Counter("tfrdc_sent_bytes", "In the responses' bodies.", ["route"], registry=registry)
        self.waiting = Gauge("tfrdc_queued_requests", "Requests that wait for a worker.", registry=registry)
        self.working = Gauge("tfrdc_working_requests", "Requests that are being coded.", registry=registry)
        self.held = Gauge("tfrdc_held_bytes", "Of the bodies and responses that are in memory.", registry=registry)

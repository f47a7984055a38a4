"""`serve --metrics`: the server's figures, for Prometheus. docs/operating.md lists them.

prometheus-client is an optional extra, so it is imported only where it is used.
"""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

import click

import arandom as ar

from .. import describe
from ._pipeline import Pipeline
from ._tasks import in_background


@asynccontextmanager
async def exporting(address: str, pipeline: Pipeline) -> AsyncIterator[str]:
    """Answer Prometheus at `address` while the body runs, and give the address that is in use.

    That differs from `address` if its port is 0.
    """
    try:
        from prometheus_client import ProcessCollector, make_wsgi_app
        from prometheus_client.core import CollectorRegistry
    except ImportError:
        raise click.UsageError(
            "--metrics needs prometheus-client; install the extra [metrics]"
        ) from None
    from ._web_server import serve_web  # HTTP takes megabytes, which most servers can save.

    registry = CollectorRegistry()
    ProcessCollector(registry=registry)  # It registers itself, and reports memory and CPU time.
    registry.register(_ServerCollector(pipeline))
    try:
        family, *_, place = socket.getaddrinfo(*_host_and_port(address), type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(place, family=family)
    except OSError as error:
        raise click.ClickException(describe(error, f"--metrics {address}")) from None
    with listener:
        host, port, *_ = listener.getsockname()
        async with in_background(partial(serve_web, listener, make_wsgi_app(registry))):
            yield f"tcp:[{host}]:{port}" if ":" in host else f"tcp:{host}:{port}"


def _host_and_port(address: str) -> tuple[str, int]:
    """Read tcp:PORT or tcp:HOST:PORT, where the tcp: may be left out."""
    host, _, port = address.removeprefix("tcp:").removeprefix("//").rpartition(":")
    if host == "unix" or not port.isdecimal() or int(port) >= 2**16:
        raise click.UsageError(f"--metrics needs tcp:PORT or tcp:HOST:PORT, got {address}")
    return host.strip("[]") or "127.0.0.1", int(port)


class _ServerCollector:
    """Gives prometheus-client the figures, each time that it is asked for them."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._entropy_in: dict[str | None, float] = {}

    def collect(self) -> list[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        def counter(name: str, meaning: str, value: float | None, **settings: Any) -> Any:
            return CounterMetricFamily(f"arandom_{name}", meaning, value, **settings)

        def gauge(name: str, meaning: str, value: float) -> Any:
            return GaugeMetricFamily(f"arandom_{name}", meaning, value)

        pipeline = self._pipeline
        server = pipeline.server_stats()
        if not server:
            return []  # It is about to listen.
        stats = pipeline.stream.stats
        inputs = pipeline.inputs
        needed, passed = max(each.probation() for each in inputs)
        is_up = not any(each.error for each in inputs)
        failures = counter("source_failures", "Failures of the inputs.", None, labels=["cause"])
        for cause in pipeline.main.failures:
            failures.add_metric([cause], sum(each.failures[cause] for each in inputs))
        return [
            counter("entropy_in_bits", "Entropy read from the inputs.", self._rising(stats)),
            counter("entropy_out_bits", "Entropy taken for clients.", stats.entropy_delivered),
            gauge("entropy_buffered_bits", "Entropy held in the server.", stats.entropy_buffered),
            counter("sent_bytes", "Bytes sent to clients.", server.sent),
            # What a present client has not read yet, it may still read, so that is not counted.
            counter(
                "unread_bytes", "At most this many were not read by past clients.", server.lost
            ),
            gauge("clients", "Clients that are connected.", server.connected),
            counter("clients_accepted", "Connections accepted.", server.clients),
            counter("clients_refused", "Connections that found no place.", server.refused),
            gauge("source_up", "0 from a failure until the next output.", is_up),
            counter("skipped_lines", "Bad lines left out.", pipeline.main.skipped_lines),
            counter("discarded_symbols", "Symbols that no client took.", server.discarded),
            gauge("probation_symbols", "Symbols that must pass the tests.", needed),
            gauge("probation_passed_symbols", "Those that have passed.", passed),
            failures,
            *(self._metrics_by_input() if pipeline.mixes else []),
        ]

    def _metrics_by_input(self) -> list[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        def by_input(kind: Any, name: str, meaning: str, *labels: str) -> Any:
            return kind(f"arandom_input_{name}", meaning, labels=["input", *labels])

        entropy = by_input(CounterMetricFamily, "entropy_bits", "Entropy read from one input.")
        failures = by_input(CounterMetricFamily, "failures", "Failures of one input.", "cause")
        up = by_input(GaugeMetricFamily, "up", "0 from its failure until its next output.")
        to_pass = by_input(GaugeMetricFamily, "probation_left_symbols", "Symbols yet to pass.")
        for each in self._pipeline.inputs:
            needed, passed = each.probation()
            entropy.add_metric([each.name], self._rising(each.stream.stats, each.name))
            up.add_metric([each.name], each.error is None)
            to_pass.add_metric([each.name], needed - passed)
            for cause, count in each.failures.items():
                failures.add_metric([each.name, cause], count)
        return [entropy, failures, up, to_pass]

    def _rising(self, stats: ar.Stats, input_name: str | None = None) -> float:
        """The most entropy that the whole pipeline, or one input, was ever said to have read.

        An estimate may be revised downward, and Prometheus takes a falling counter for a restart.
        """
        highest = max(self._entropy_in.get(input_name, 0), stats.entropy_consumed)
        self._entropy_in[input_name] = highest
        return highest

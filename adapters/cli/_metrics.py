"""`serve --metrics`: the server's figures, for Prometheus. docs/operating.md lists them.

prometheus-client is an optional extra, so it is imported only where it is used.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import anyio.from_thread
import anyio.lowlevel
import click

from .._addresses import parse_address, tcp_address
from .._failures import describe
from ..server._server import Server
from ._pipeline import Pipeline


@contextmanager
def exporting(address: str, pipeline: Pipeline, server: Server) -> Iterator[str]:
    """Answer Prometheus at `address` while the body runs, and give the address that is in use.

    That differs from `address` if its port is 0. Enter this in the server's event loop.
    """
    try:
        from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
    except ImportError:
        raise click.UsageError(
            "--metrics needs prometheus-client; install the extra [metrics]"
        ) from None
    host, port = _host_and_port(address)
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)  # It registers itself, and reports memory and CPU time.
    registry.register(_Collector(pipeline, server))
    try:
        web_server, _thread = start_http_server(port, host, registry)
    except OSError as error:
        raise click.ClickException(describe(f"--metrics {address}", error)) from None
    try:
        bound_host, bound_port, *_ = web_server.socket.getsockname()
        yield tcp_address(bound_host, bound_port)
    finally:
        web_server.shutdown()
        web_server.server_close()


def _host_and_port(address: str) -> tuple[str, int]:
    """Read tcp:PORT or tcp:HOST:PORT, where the tcp: may be left out."""
    has_scheme = address.startswith(("tcp:", "unix:"))
    place = parse_address(address if has_scheme else f"tcp:{address}")
    if isinstance(place, str):
        raise click.UsageError(f"--metrics needs tcp:PORT or tcp:HOST:PORT, got {address}")
    return place


class _Collector:
    """Gives prometheus-client the figures, each time that it is asked for them."""

    def __init__(self, pipeline: Pipeline, server: Server) -> None:
        self._pipeline = pipeline
        self._server = server
        self._loop = anyio.lowlevel.current_token()
        self._entropy_in = 0.0

    def collect(self) -> list[Any]:
        # This is called in a thread of the web server. Streams are not thread-safe, so the figures
        # are read in the event loop.
        return anyio.from_thread.run_sync(self._figures, token=self._loop)

    def _figures(self) -> list[Any]:
        server = self._server
        is_up = self._pipeline.state.error is None
        stats = self._pipeline.stream.stats
        traffic = server.traffic()
        probation = self._pipeline.probation
        # What a present client has not read yet, it may still read, and a counter must not fall.
        wasted = server.past.unread + server.past.unsent
        # An estimate of entropy may be revised downward too. Prometheus would take a counter that
        # falls for a restart, so the highest value so far is reported.
        self._entropy_in = max(self._entropy_in, stats.entropy_consumed)
        return [
            _counter("entropy_in_bits", "Entropy read from the source.", self._entropy_in),
            _counter("entropy_out_bits", "Entropy taken for clients.", stats.entropy_delivered),
            _gauge("entropy_buffered_bits", "Entropy held in the server.", stats.entropy_buffered),
            _counter("sent_bytes", "Bytes sent to clients.", traffic.sent),
            _counter("unread_bytes", "At most so many were not read by past clients.", wasted),
            _gauge("clients", "Clients that are connected.", len(server.clients)),
            _counter("clients_accepted", "Connections accepted.", traffic.clients),
            _counter("clients_refused", "Connections past --max-clients.", server.refused),
            _gauge("source_up", "0 from a failure until the next output.", is_up),
            _counter("skipped_lines", "Bad lines left out.", self._pipeline.skipped_lines),
            _counter("discarded_symbols", "Symbols that no client took.", server.discarded),
            _gauge("probation_symbols", "Symbols that must pass the tests.", probation.needed),
            _gauge("probation_passed_symbols", "Those that have passed.", probation.passed),
            _failure_counter(self._pipeline.state.failures),
        ]


def _counter(name: str, meaning: str, value: float) -> Any:
    from prometheus_client.core import CounterMetricFamily

    return CounterMetricFamily(f"arandom_{name}", meaning, value)


def _gauge(name: str, meaning: str, value: float) -> Any:
    from prometheus_client.core import GaugeMetricFamily

    return GaugeMetricFamily(f"arandom_{name}", meaning, value)


def _failure_counter(failures: dict[str, int]) -> Any:
    from prometheus_client.core import CounterMetricFamily

    counter = CounterMetricFamily(
        "arandom_source_failures", "Failures of the source.", labels=["cause"]
    )
    for cause, count in failures.items():
        counter.add_metric([cause], count)
    return counter

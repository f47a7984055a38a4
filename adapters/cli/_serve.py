"""`arandom serve`, which hands the pipeline's symbols out to clients.

The server itself is in `adapters/server`. This module adds what a process needs around it: the
options, the metrics and the messages to systemd. docs/operating.md is the user's guide.
"""

import re
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

import anyio
import click

import arandom as ar

from .._failures import describe
from ..formats._writer import OUTPUT_FORMATS
from ..server._listening import address_of, listening
from ..server._server import MAX_CLIENTS, PROTOCOLS, Server
from . import _options as options, _systemd as systemd
from ._alongside import alongside
from ._metrics import exporting
from ._pipeline import Pipeline
from ._source_state import SourceState

# How long the source is tried before the server listens. The value is arbitrary: a longer trial
# would catch more faults at the start, and would delay the start on a slow source.
_TRIAL_SECONDS = 0.25


def _parse_mode(context: click.Context, parameter: click.Parameter, text: str | None) -> int | None:
    """Read a file mode that is written as 660, 0660 or 0o660."""
    if text is None:
        return None
    if not re.fullmatch(r"(0o?)?[0-7]{3}", text):
        raise click.BadParameter(f"give three octal digits, such as 660, not {text!r}")
    return int(text, 8)


@click.command(epilog=options.INPUT_HELP + options.SPEC_HELP)
@options.conversion
@click.option(
    "--listen",
    metavar="ADDRESS",
    help="unix:PATH (for you alone), tcp:PORT (on loopback) or tcp:HOST:PORT. "
    "Sockets that systemd passes take its place.",
)
@click.option(
    "--protocol",
    type=click.Choice(PROTOCOLS),
    default="raw",
    show_default=True,
    help="raw: a client gets more as it reads. egd: it gets just the bytes that it asks for.",
)
@click.option("--socket-group", metavar="GROUP", help="Let this group use unix:PATH too.")
@click.option(
    "--socket-mode",
    metavar="MODE",
    callback=_parse_mode,
    help="The mode of unix:PATH.  [default: 600, or 660 with a group]",
)
@click.option(
    "--max-clients",
    type=click.IntRange(1),
    metavar="N",
    default=MAX_CLIENTS,
    show_default=True,
    help="Disconnect clients past this many.",
)
@click.option(
    "--idle-timeout",
    type=options.Positive(),
    metavar="S",
    help="Disconnect a client that neither reads nor asks for S seconds.",
)
@click.option(
    "--rate",
    type=options.Positive(),
    metavar="BYTES",
    help="Send each client at most so many bytes a second.",
)
@click.option(
    "--metrics",
    metavar="ADDRESS",
    help="Answer Prometheus at tcp:PORT (on loopback) or tcp:HOST:PORT. Needs the extra [metrics].",
)
@click.option(
    "--output-format",
    type=click.Choice(OUTPUT_FORMATS),
    help="[default: raw for bytes and bits, else lines]",
)
def serve(
    listen: str | None,
    protocol: str,
    socket_group: str | None,
    socket_mode: int | None,
    max_clients: int,
    idle_timeout: float | None,
    rate: float | None,
    metrics: str | None,
    output_format: str | None,
    **settings: Any,
) -> None:
    """Convert INPUT, or the system's entropy, and give each client symbols of its own."""
    place = systemd.passed_sockets() or listen
    if not place:
        raise click.UsageError("Missing option '--listen'.")
    pipeline = Pipeline(**settings)
    if output_format is None:
        output_format = _default_format(protocol, pipeline.stream.model)
    if isinstance(pipeline.stream.model, ar.MarkovChain):
        max_clients = 1  # Two readers would each get a chain with gaps.
    server = Server(pipeline.stream, output_format, max_clients, protocol, idle_timeout, rate)
    pipeline.traffic = server.traffic
    pipeline.discarded = lambda: server.discarded

    async def run_server(stream: ar.Stream) -> None:
        await _try_source(stream)
        async with AsyncExitStack() as stack:
            try:
                listeners = await stack.enter_async_context(
                    listening(place, socket_mode, socket_group)
                )
            except OSError as error:
                raise click.ClickException(describe(listen or "the socket", error)) from None
            metrics_address = None
            if metrics:
                metrics_address = stack.enter_context(exporting(metrics, pipeline, server))

            # Nothing is announced until every address has been bound.
            addresses = ", ".join(map(address_of, listeners))
            click.echo(f"arandom: listening on {addresses}", err=True)
            if metrics_address:
                click.echo(f"arandom: metrics on {metrics_address}", err=True)
            async with _supervised(pipeline.state, addresses):
                await server.run(listeners)

    # A signal is the usual way to stop a server, so it does not change the exit status.
    pipeline.run(run_server)


def _default_format(protocol: str, model: ar.Model) -> str:
    if protocol == "egd" or model in (ar.uniform(2), ar.uniform(256)):
        return "raw"
    return "lines"


async def _try_source(stream: ar.Stream) -> None:
    """Make a source that is broken from the start fail now, and not at the first client.

    No symbol is taken. A source that is merely slow passes, since the trial ends after a moment.
    """
    with anyio.move_on_after(_TRIAL_SECONDS):
        if not await stream.ready():
            raise ar.Exhausted("the input is too short for any output")


@asynccontextmanager
async def _supervised(state: SourceState, addresses: str) -> AsyncIterator[None]:
    """Keep systemd told that the server is ready and alive, and whether its source is up."""

    def status() -> str:
        if state.error:
            return f"Waiting for the source: {state.error}"
        return f"Serving on {addresses}"

    messenger = systemd.Messenger()
    state.announce = lambda: messenger.tell(STATUS=status())
    messenger.tell(READY=1, STATUS=status())
    try:
        async with alongside(systemd.feed_watchdog, messenger.keep_trying):
            yield
    finally:
        systemd.notify(STOPPING=1)

"""`arandom serve`, which hands the pipeline's symbols out to clients.

The server itself is in `adapters/server`. This module adds what a process needs around it: the
options, the metrics and the messages to systemd. docs/operating.md is the user's guide.
"""

import re
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import anyio
import click

import arandom as ar

from .. import ServerStats, describe, serve as serve_stream
from . import _options as options, _systemd as systemd
from ._metrics import exporting
from ._pipeline import Pipeline

# How long the source is tried before the server listens. The value is arbitrary: a longer trial
# would catch more faults at the start, and would delay the start on a slow source.
_TRIAL_SECONDS = 0.25
# These go to `adapters.serve` under their own names.
_SERVER_OPTIONS = "protocol", "socket_group", "socket_mode", "max_clients", "idle_timeout", "rate"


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
    type=click.Choice(["raw", "egd"]),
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
    type=options.CountParam(1),
    metavar="N",
    default=256,
    show_default=True,
    help="Disconnect clients past this many.",
)
@click.option(
    "--idle-timeout",
    type=options.PositiveParam(),
    metavar="S",
    help="Disconnect a client that neither reads nor asks for S seconds.",
)
@click.option(
    "--rate",
    type=options.RateParam(),
    metavar="BYTES",
    help="Send each client at most this many bytes a second.",
)
@click.option(
    "--metrics",
    metavar="ADDRESS",
    help="Answer Prometheus at tcp:PORT (on loopback) or tcp:HOST:PORT. Needs the extra [metrics].",
)
@click.option(
    "--output-format",
    type=options.OUTPUT_FORMATS,
    help="[default: raw for bytes and bits, else lines]",
)
def serve(
    listen: str | None, metrics: str | None, output_format: str | None, **settings: Any
) -> None:
    """Convert INPUT, or the system's entropy, and give each client symbols of its own."""
    place = systemd.passed_sockets() or listen
    if not place:
        raise click.UsageError("Missing option '--listen'.")
    limits = {name: settings.pop(name) for name in _SERVER_OPTIONS}
    pipeline = Pipeline(**settings)
    model = pipeline.stream.model
    is_binary = limits["protocol"] == "egd" or model in (ar.uniform(2), ar.uniform(256))
    format = output_format or ("raw" if is_binary else "lines")
    if isinstance(model, ar.MarkovChain):
        limits["max_clients"] = 1  # Two readers would each get a chain with gaps.

    async def run_server(stream: ar.Stream) -> None:
        def announce(stats: Callable[[], ServerStats]) -> None:
            """Say that the server is ready, once every address has been bound."""
            pipeline.server_stats = stats
            addresses = ", ".join(stats().addresses)
            click.echo(f"arandom: listening on {addresses}", err=True)
            if exported:
                click.echo(f"arandom: metrics on {exported}", err=True)
            set_status(f"Serving on {addresses}")

        await _try_source(stream)
        async with (
            exporting(metrics, pipeline) if metrics else nullcontext() as exported,
            systemd.supervised(pipeline.outage) as set_status,
        ):
            try:
                await serve_stream(stream, place, format=format, on_start=announce, **limits)
            except OSError as error:
                if pipeline.server_stats():
                    raise
                raise click.ClickException(describe(error, listen or "the socket")) from None

    # A signal is the usual way to stop a server, so it does not change the exit status.
    pipeline.run(run_server)


async def _try_source(stream: ar.Stream) -> None:
    """Make a source that is broken from the start fail now, and not at the first client.

    No symbol is taken. A source that is merely slow passes, since the trial ends after a moment.
    """
    with anyio.move_on_after(_TRIAL_SECONDS):
        if not await stream.ready():
            raise ar.Exhausted("the input is too short for any output")

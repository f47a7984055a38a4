"""arandom serve"""

from typing import Any

import anyio
import click
from anyio.abc import TaskStatus

import arandom as ar

from .. import _server
from .._failures import describe
from .._formats.writer import OUTPUT_FORMATS
from . import options
from .pipeline import Pipeline

_TRIAL_SECONDS = 0.25


class _Announce(TaskStatus[str]):
    def started(self, value: str | None = None) -> None:
        click.echo(f"arandom: listening on {value}", err=True)


@click.command(epilog=options.INPUT_HELP + options.SPEC_HELP)
@options.conversion
@click.option(
    "--listen",
    metavar="ADDRESS",
    required=True,
    help="unix:PATH (for you alone), tcp:PORT (on loopback) or tcp:HOST:PORT.",
)
@click.option(
    "--max-clients",
    type=click.IntRange(1),
    metavar="N",
    default=_server.MAX_CLIENTS,
    show_default=True,
    help="Disconnect clients past this many.",
)
@click.option(
    "--output-format",
    type=click.Choice(OUTPUT_FORMATS),
    help="[default: raw for bytes and bits, else lines]",
)
def serve(listen: str, max_clients: int, output_format: str | None, **settings: Any) -> None:
    """Convert INPUT, or the system's entropy, and give each client symbols of its own."""
    pipeline = Pipeline(**settings)
    binary = pipeline.stream.model in (ar.uniform(2), ar.uniform(256))
    format = output_format or ("raw" if binary else "lines")

    async def job(stream: ar.Stream) -> None:
        # A source that is broken from the start should fail now, not at the first client.
        with anyio.move_on_after(_TRIAL_SECONDS):
            if not await stream.ready():
                raise ar.Exhausted("the input is too short for any output")
        try:
            await _server.serve(
                stream, listen, format=format, max_clients=max_clients, task_status=_Announce()
            )
        except OSError as error:
            raise click.ClickException(describe(listen, error)) from None

    pipeline.run(job)
    pipeline.report()

"""The entry point of the command line.

A failure that the user can fix is one line, and never a traceback. click's standalone mode would
print the usage with each error, so `main` runs the command and reports the errors itself.
"""

import gc
import io
import logging
import os
import sys
from importlib import import_module
from typing import NoReturn

import click

import arandom as ar

from .. import describe
from . import _log as log
from ._stdio import STDOUT, is_closed_pipe
from ._systemd import for_journal
from ._tasks import SIGNAL_STATUS_BASE

# The signal's number on Linux and macOS. Windows has no `signal.SIGPIPE`, but a closed pipe gives
# the same exit status there.
_SIGPIPE = 13
_KERNELS = "compiled kernels" if ar.compiled() else "pure Python, without the compiled kernels"


class _Commands(click.Group):
    """Imports a command's module only when it is run, so that a short run starts quickly."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return ["analyze", "convert", "feed", "inspect", "serve"]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = getattr(import_module(f"._{cmd_name}", __package__), cmd_name)
        gc.freeze()  # Modules live until the exit, so no collection need look at them again.
        gc.enable()
        return command


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(message=f"arandom {ar.__version__} ({_KERNELS})", version=ar.__version__)
def cli() -> None:
    """Turn one random stream into another exactly, wasting almost none of its entropy."""


def main() -> NoReturn:
    """Run the command in `sys.argv`, and exit with its status."""
    # On Windows a pipe or a file gets a code page, which may lack the letters of a name or a label.
    if sys.platform == "win32" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    logging.basicConfig(handlers=[log.handler])
    logging.getLogger("arandom").setLevel(logging.INFO)
    try:
        with cli.make_context("arandom", sys.argv[1:]) as context:
            cli.invoke(context)
        if sys.stdout:  # A daemon may have started us without one.
            sys.stdout.flush()
    except click.exceptions.Exit as done:  # after --help or --version
        sys.exit(done.exit_code)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(error.exit_code)
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except (ar.ArandomError, ValueError) as error:
        notes = getattr(error, "__notes__", ())
        _fail("; ".join([describe(error), *notes]))
    except OSError as error:
        if not is_closed_pipe(error):
            _fail(describe(error, error.filename or "the output"))
        # The reader has left, as `head` does, and that needs no message. But Python would flush
        # again on its way out, and complain. The status is that of a program ended by SIGPIPE.
        os.dup2(os.open(os.devnull, os.O_WRONLY), STDOUT)
        sys.exit(SIGNAL_STATUS_BASE + _SIGPIPE)
    sys.exit(0)


def _fail(message: str, status: int = 1) -> NoReturn:
    log.handler.close()  # It writes its deferred lines, so the error comes last.
    click.echo(for_journal("arandom: " + " ".join(message.splitlines()), logging.ERROR), err=True)
    sys.exit(status)

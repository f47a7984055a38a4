"""The protocols between a service and systemd: notifications, the watchdog and socket activation.

Without systemd its environment variables are not set, and nothing here has any effect. See the
manual pages sd_notify(3), sd_watchdog_enabled(3), sd_listen_fds(3) and systemd.exec(5).
"""

import logging
import os
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

import anyio
import click

from ._tasks import in_background

_STDERR = 2
# Passed sockets follow standard input, output and error. This is SD_LISTEN_FDS_START.
_FIRST_PASSED_DESCRIPTOR = 3
# The manual advises two messages in each period of the watchdog. A third is a margin for a busy
# event loop.
_FEEDS_PER_PERIOD = 3
_MICROSECONDS_PER_SECOND = 1e6
_STATUS_SECONDS = 0.25  # This is arbitrary, and far below the 90 s that systemd waits for a start.
# The numbers that syslog, and so the journal, has for the levels of `logging`.
_PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4}


def for_journal(text: str, level: int) -> str:
    """Mark each line with its priority, if standard error goes to the journal.

    The journal takes a line without a mark for mere information.
    """
    if level not in _PRIORITIES or not _journal_reads_stderr():
        return text
    return "\n".join(f"<{_PRIORITIES[level]}>{line}" for line in text.split("\n"))


def _journal_reads_stderr() -> bool:
    """The variable alone does not say so, since a script may have redirected standard error."""
    try:
        found = os.fstat(_STDERR)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{found.st_dev}:{found.st_ino}"


@asynccontextmanager
async def supervised(outage: Callable[[], str | None]) -> AsyncIterator[Callable[[str], None]]:
    """Feed the watchdog and keep the service's status up to date, while the body runs.

    The body gets a function, which sets the usual status. Its first call also says that the service
    is ready. Whenever `outage` returns a text, that is shown instead.
    """
    status = _StatusNotifier(outage)
    try:
        async with in_background(_feed_watchdog, status.poll):
            yield status.set_usual
    finally:
        _notify(STOPPING=1, STATUS="Stopped")  # systemd would go on showing the last status.


def _notify(**fields: object) -> bool:
    """Tell systemd the `fields`, as in `_notify(READY=1)`. This never waits, and never fails.

    It returns False if systemd's queue is full, so that it is worth trying again.
    """
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return True
    if address.startswith("@"):
        # The @ stands for the zero byte with which a name in Linux's abstract namespace begins.
        address = "\0" + address.removeprefix("@")
    message = "\n".join(f"{name}={_on_one_line(value)}" for name, value in fields.items())
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        try:
            channel.sendto(message.encode(errors="replace"), address)
        except BlockingIOError:
            return False
    return True


class _StatusNotifier:
    """Sends the status, and with the first one READY=1, without which systemd stops the service.

    While the machine starts, many services report at once, and the socket's queue may be full. So a
    message that does not get through is sent again.
    """

    def __init__(self, outage: Callable[[], str | None]) -> None:
        self._outage = outage
        self._usual: str | None = None
        self._sent: str | None = None

    def set_usual(self, usual: str) -> None:
        self._usual = usual
        self._send_if_changed()

    async def poll(self) -> None:
        while "NOTIFY_SOCKET" in os.environ:
            await anyio.sleep(_STATUS_SECONDS)
            if self._usual:
                self._send_if_changed()

    def _send_if_changed(self) -> None:
        status = self._outage() or self._usual
        readiness = {} if self._sent else {"READY": 1}
        if status != self._sent and _notify(**readiness, STATUS=status):
            self._sent = status


def _on_one_line(value: object) -> str:
    """The value without its line breaks, each of which systemd would take to begin a new field."""
    return " ".join(str(value).splitlines())


async def _feed_watchdog() -> None:
    """Keep telling systemd that the service is alive. Return at once if it does not ask for that.

    This is a task and not a thread, so that the messages stop if the event loop hangs.
    """
    period = _number_in("WATCHDOG_USEC")
    # The variables may have been inherited from a parent, for which they were meant.
    watched_process = os.environ.get("WATCHDOG_PID")
    if not period or watched_process not in (None, str(os.getpid())):
        return
    pause = period / (_FEEDS_PER_PERIOD * _MICROSECONDS_PER_SECOND)
    while True:
        _notify(WATCHDOG=1)
        await anyio.sleep(pause)


def passed_sockets() -> list[socket.socket]:
    """The listening sockets that systemd has opened for this process, if any."""
    if os.environ.get("LISTEN_PID") != str(os.getpid()):
        return []
    count = _number_in("LISTEN_FDS")
    try:
        return [socket.socket(fileno=_FIRST_PASSED_DESCRIPTOR + index) for index in range(count)]
    except OSError as error:
        raise click.UsageError(f"LISTEN_FDS names what is no socket: {error.strerror}") from None


def _number_in(variable: str) -> int:
    """The whole number in an environment variable, or 0 if it holds none."""
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0

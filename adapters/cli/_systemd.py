"""What a service and systemd tell each other.

systemd speaks through environment variables, and the service answers with datagrams. Without
systemd the variables are not set, and nothing here has any effect. The rules are in the manual
pages sd_notify(3), sd_watchdog_enabled(3) and sd_listen_fds(3).
"""

import os
import socket
from contextlib import suppress

import anyio
import click

# Passed sockets follow standard input, output and error. This is SD_LISTEN_FDS_START.
_FIRST_PASSED_DESCRIPTOR = 3
# The manual advises two messages in each period of the watchdog. A third is a margin for a busy
# event loop.
_FEEDS_PER_PERIOD = 3
_MICROSECONDS_PER_SECOND = 1e6
_RETRY_SECONDS = 0.5  # This is arbitrary, and far below the 90 s that systemd waits for a start.


def notify(**fields: object) -> bool:
    """Tell systemd the `fields`, as in `notify(READY=1)`. This never waits, and never fails.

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


class Messenger:
    """Tells systemd what it must not miss. Without READY=1, it would stop the service.

    While the machine starts, many services report at once, and the socket's queue may be full.
    """

    def __init__(self) -> None:
        self._untold: dict[str, object] = {}

    def tell(self, **fields: object) -> None:
        self._untold |= fields
        if notify(**self._untold):
            self._untold = {}

    async def keep_trying(self) -> None:
        """Send again what did not get through. It runs until it is cancelled."""
        while "NOTIFY_SOCKET" in os.environ:
            await anyio.sleep(_RETRY_SECONDS)
            if self._untold:
                self.tell()


def _on_one_line(value: object) -> str:
    """The value without its line breaks, each of which systemd would take to begin a new field."""
    return " ".join(str(value).splitlines())


async def feed_watchdog() -> None:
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
        notify(WATCHDOG=1)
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

"""The raw protocol: a client only reads. It starts with little, and then gets as much again."""

from collections.abc import Iterator
from contextlib import suppress

import anyio

from arandom._alphabet import Array

from .._formats.writer import Writer
from .client import Client, Gone
from .dispenser import Dispenser

CLIENT_CHUNK = 4096  # symbols
FIRST_BYTES = 128
_TRUSTED_BYTES = 1 << 15  # from here on, only the socket's buffer holds a client back
_PIECE = 2048  # bytes
_LAST_LINE_SECONDS = 1


async def attend(client: Client, dispenser: Dispenser, writer: Writer) -> None:
    tap, allowed = dispenser.tap(), FIRST_BYTES

    def forfeit(symbols: Array) -> None:
        client.forfeit(len(writer.encode(symbols)))

    try:
        while True:
            await client.until_due()
            room = (
                allowed - client.sent if allowed < _TRUSTED_BYTES else CLIENT_CHUNK * writer.width
            )
            want = int(min(max(min(room, client.burst) / writer.width, 1), CLIENT_CHUNK))
            data = writer.encode(await dispenser.take(tap, 1, want, client.sent, forfeit))
            client.charge(len(data))
            await client.send(list(_pieces(data, writer.by_line)))
            if client.sent + writer.width > allowed and allowed < _TRUSTED_BYTES:
                await client.until_all_is_read()
                allowed = 2 * client.sent
    finally:
        with anyio.move_on_after(_LAST_LINE_SECONDS, shield=True), suppress(Gone):
            await client.send([writer.finish()])


def _pieces(data: bytes, by_line: bool) -> Iterator[bytes]:
    """A socket takes so small a piece whole or not at all, so a stop never cuts a label in two."""
    start = 0
    while start < len(data):
        end = data.rfind(b"\n", start, start + _PIECE) + 1 if by_line else 0
        yield data[start : (start := end or start + _PIECE)]

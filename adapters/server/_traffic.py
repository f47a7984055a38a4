"""What has become of the bytes that were taken from the stream for clients."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True, kw_only=True)
class ServerStats:
    """A server's figures at one moment, as the `on_start` of `serve` can get them.

    Attributes:
        addresses: Where it listens.
        connected: How many clients are connected.
        refused: How many connections were closed because of `max_clients`, or for lack of file
            descriptors.
        discarded: How many of a device's symbols were dropped, since no client took them.
        lost: The bytes that were taken for clients who have left without reading them.
        clients: How many connections were accepted.
        sent: The bytes that were written to their sockets.
        unsent: The bytes that were taken from the stream for them, but not written.
        unread: The part of `sent` that they have not read.
        is_upper_bound: Whether `unread` is only an upper bound, so that the truth may be less.
        reads_unknown: Whether some client's socket does not show the server what was read. Only
            Linux's Unix sockets do. Such a client adds nothing to `unread`, so it may be too low.
    """

    addresses: tuple[str, ...]
    connected: int
    refused: int
    discarded: int
    lost: int
    clients: int
    sent: int
    unsent: int
    unread: int
    is_upper_bound: bool
    reads_unknown: bool


class Traffic(NamedTuple):
    """The figures of one client, or the sum of several. `ServerStats` describes its fields."""

    clients: int = 0
    sent: int = 0
    unsent: int = 0
    unread: int = 0
    is_upper_bound: bool = False
    reads_unknown: bool = False

    def plus(self, other: "Traffic") -> "Traffic":
        """The sum of the two, which is uncertain if either is."""
        return Traffic(
            clients=self.clients + other.clients,
            sent=self.sent + other.sent,
            unsent=self.unsent + other.unsent,
            unread=self.unread + other.unread,
            is_upper_bound=self.is_upper_bound or other.is_upper_bound,
            reads_unknown=self.reads_unknown or other.reads_unknown,
        )

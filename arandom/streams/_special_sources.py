"""Two kinds of source that can do more than a plain node. The adapters implement them.

They are declared here so that the pool, `fallback` and the statistics can recognise them.
"""

from abc import abstractmethod

from ._background import Background
from ._node import Node
from ._stats import SourceStats


class InstantSource(Node):
    """A source of bytes that any thread may read at any time, as the system's entropy."""

    @abstractmethod
    def read_at_once(self, count: int) -> bytes | None:
        """Return fresh bytes that never enter the outbox, or None if `fill` must be used."""


class ReopeningSource(Background):
    """A source that runs a whole pipeline of its own, and replaces it whenever it fails."""

    @abstractmethod
    def report_outages(self) -> None:
        """From now on, tell the reader of each outage by an `Outage` error.

        Otherwise a reader just waits until the source is back.
        """

    @abstractmethod
    def source_stats(self) -> SourceStats:
        """What all its pipelines together have read, and what it still holds of that."""

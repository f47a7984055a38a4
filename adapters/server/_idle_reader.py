"""Keeping a serial device read and tested while no client asks.

A stream moves only on demand. For a board that is a fault: its buffer overflows, and a silent or
stuck one goes unnoticed until the next client comes. So the server makes the demand itself. It does
so only for serial ports. A file, the system and another server can all wait, and lose nothing.

What no client takes is kept, up to a `STOCK`, at one node of the pipeline. Beyond that it is
discarded. That node is the first at which discarding is exact:

- It comes after the timeout and the health tests, which must see every symbol.
- It does not forbid gaps. So a chain is first made into fair bits, and noise is first hashed.
- It is stop-safe, and the *newest* symbols are the ones discarded. Whether a symbol is kept then
  depends only on the room that was there before it came, which says nothing of its value. To
  discard the oldest would not do: how many came after a symbol may well depend on its value.

A chain that is served as it is has no such node. There the whole stock is dropped, as if another
reader had taken it, and so each client that was reading is told of the gap and disconnected.
"""

import time
from collections.abc import Callable, Iterator

import anyio

from arandom.models._model import order_of
from arandom.streams._node import Node, Origin, pipeline_nodes
from arandom.streams.operators._health import HealthStage
from arandom.streams.operators._timeout import TimeoutNode

from ..sources._byte_source import ByteSource
from ..sources._port import Port
from ..sources._reconnect import Reconnecting

# docs/operating.md states this. A larger stock serves a longer burst, and takes more memory.
STOCK = 1 << 20
_SYMBOLS_AT_ONCE = 1 << 12
# How often new ports are looked for, and their delay is set. Once one is read, neither is urgent.
_SCAN_SECONDS = 0.25
_LATER_SCAN_SECONDS = 1
# With no client waiting, bytes gather this long. Longer would cost less, but find faults later.
_BATCH_SECONDS = 0.5
# A pause must not look like silence, so it takes at most this part of a timeout.
_PART_OF_TIMEOUT = 1 / 4
# A device that is faster than we are gets a fifth of a core. No sleep is near an overflow.
_SLEEP_PER_WORK = 4
_LONGEST_SLEEP_SECONDS = 0.02


class IdleReader:
    """Reads the serial ports behind the `served` node. `is_idle` says that no client waits."""

    def __init__(self, served: Node, is_idle: Callable[[], bool]) -> None:
        self._served = served
        self._is_idle = is_idle

    async def run(self) -> None:
        """It never returns or raises. A device's error stays in its node, for readers to meet."""
        paths = list(_paths(self._served))
        for source, *_ in paths:
            # Only opening a source shows whether it is a port.
            if isinstance(source, ByteSource | Reconnecting) and source.origin is Origin.OTHER:
                await source.prepare()
        being_read: set[Node] = set()
        async with anyio.create_task_group() as tasks:
            while True:
                for path in paths:
                    ports = _ports_of(path[0])
                    self._set_max_delay(ports, path)
                    if ports and path[0] not in being_read:
                        being_read.add(path[0])
                        tasks.start_soon(self._keep_reading, path)
                await anyio.sleep(_LATER_SCAN_SECONDS if being_read else _SCAN_SECONDS)

    def _set_max_delay(self, ports: list[Port], path: list[Node]) -> None:
        source = path[0]
        stages = (
            [*path, *pipeline_nodes(source.current)] if isinstance(source, Reconnecting) else path
        )
        pauses = [
            stage.seconds * _PART_OF_TIMEOUT for stage in stages if isinstance(stage, TimeoutNode)
        ]
        for port in ports:
            port.max_delay = lambda: min([_BATCH_SECONDS, *pauses]) if self._is_idle() else 0

    async def _keep_reading(self, path: list[Node]) -> None:
        node = find_discard_node(path)
        is_served_chain = path[-1] is self._served and order_of(self._served.model)
        if node is None and is_served_chain:
            node = self._served
        if node is None:
            return  # The source then fails, if an overflow matters to it.
        while not (node.ended or node.closed):
            if node.error:
                await anyio.sleep(_SCAN_SECONDS)  # An outage or a timeout may pass.
                continue
            began = time.thread_time()
            await node.prefetch(_SYMBOLS_AT_ONCE)
            if discard_excess(node, STOCK):
                work = time.thread_time() - began
                await anyio.sleep(min(_SLEEP_PER_WORK * work, _LONGEST_SLEEP_SECONDS))


def find_discard_node(path: list[Node]) -> Node | None:
    """The first node of a `path` from a source at which symbols can be discarded exactly."""
    tests = [
        place for place, node in enumerate(path) if isinstance(node, HealthStage | TimeoutNode)
    ]
    for node in path[max(tests, default=0) :]:
        if node.stop_safety.stop_safe and not node.forbids_gaps:
            return node
    return None


def discard_excess(node: Node, stock: int) -> bool:
    """Discard what the node holds beyond its `stock`, and say whether there was any."""
    excess = node.ready - stock
    if excess <= 0:
        return False
    if node.forbids_gaps:
        node.outbox.pop(node.ready)
    else:
        node.outbox.discard_newest(excess)
    return True


def _paths(node: Node, after: tuple[Node, ...] = ()) -> Iterator[list[Node]]:
    """For each source, the nodes from it up to the last one that has no other input."""
    if not node.upstreams:
        yield [node, *after]
    for upstream in node.upstreams:
        yield from _paths(upstream, (node, *after) if len(node.upstreams) == 1 else ())


def _ports_of(source: Node) -> list[Port]:
    """The ports that a source reads. There are none if it reads anything else as well."""
    if isinstance(source, ByteSource):
        return [source.port] if source.port else []
    if not isinstance(source, Reconnecting):
        return []
    inner = [_ports_of(node) for node in pipeline_nodes(source.current) if not node.upstreams]
    return [port for ports in inner for port in ports] if all(inner) else []

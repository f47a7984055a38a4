"""The metrics of pools, for Prometheus. docs/daemons.md lists them."""

from collections.abc import Iterator
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from arandom._arguments import brief
from arandom.pool._pool import Pool
from arandom.pool._status import PoolStatus
from arandom.streams._stats import Stats

if TYPE_CHECKING:  # prometheus-client is an optional extra, so it is imported only when needed.
    from prometheus_client.registry import Collector

# Each metric's name after "arandom_pool_", where its value is found, and its meaning.
_GAUGES = [
    ("source_up", "status.source_up", "1 while the pool's source works."),
    ("on_spare", "status.on_spare", "1 while draws take bytes from the spare."),
    ("reserve_bytes", "status.reserve_bytes", "Bytes that are ready for draws."),
]
_COUNTERS = [
    ("draws", "stats.delivered", "Draws made."),
    ("entropy_in_bits", "stats.entropy_consumed", "Entropy read, with the spare's."),
    ("entropy_out_bits", "stats.entropy_delivered", "Entropy in the draws' results."),
    ("entropy_from_spare_bits", "stats.entropy_from_spare", "Entropy taken from the spare."),
]


def collector(*pools: Pool) -> "Collector":
    """Make a Prometheus collector of the status and statistics of some pools.

    Register it with `prometheus_client`, which the extra `[metrics]` installs. Each metric has the
    label `pool`, which holds the pool's name, or else its place among the arguments. The collector
    may be asked from any thread, and does not wait for the pools' event loop.

    Args:
        *pools: One or more pools, with different names.

    Raises:
        TypeError: An argument is no pool.
        ValueError: There is no pool, or two have the same name.
        ImportError: prometheus-client is not installed.

    Examples:
        >>> from prometheus_client import CollectorRegistry
        >>> import arandom as ar
        >>> from arandom import adapters
        >>> registry = CollectorRegistry()
        >>> async with ar.Pool(adapters.system(), name="balancer") as pool:
        ...     registry.register(adapters.collector(pool))
        ...     print(registry.get_sample_value("arandom_pool_source_up", {"pool": "balancer"}))
        1.0
    """
    try:
        import prometheus_client  # noqa: F401 - it is better missed now than at the first scrape
    except ImportError:
        raise ImportError(
            "collector needs prometheus-client; install the extra [metrics]"
        ) from None
    if not pools:
        raise ValueError("collector needs at least one pool")
    by_name: dict[str, Pool] = {}
    for place, pool in enumerate(pools):
        if not isinstance(pool, Pool):
            raise TypeError(f"pools must be of the class ar.Pool, got {brief(pool)}")
        name = pool.name or str(place)
        if name in by_name:
            raise ValueError(f"pools must have different names, got {brief(name)} twice")
        by_name[name] = pool
    return _PoolCollector(by_name)


class _Figures(NamedTuple):
    status: PoolStatus
    stats: Stats


class _PoolCollector:
    def __init__(self, pools: dict[str, Pool]) -> None:
        self._pools = pools
        self._highest: dict[tuple[str, str], float] = {}

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        figures = {name: _Figures(pool.status, pool.stats) for name, pool in self._pools.items()}
        for kind, metrics in (GaugeMetricFamily, _GAUGES), (CounterMetricFamily, _COUNTERS):
            for metric, field, meaning in metrics:
                family = kind(f"arandom_pool_{metric}", meaning, labels=["pool"])
                for name, found in figures.items():
                    value = float(attrgetter(field)(found))
                    if kind is CounterMetricFamily:
                        # An estimate may fall, which Prometheus would take for a restart.
                        value = max(value, self._highest.get((metric, name), 0))
                        self._highest[metric, name] = value
                    family.add_metric([name], value)
                yield family

"""Adds up where a pipeline's entropy went. The figures are floats, and decide no symbol."""

import math

from arandom.evidence._meter import Meter, nominal_rate
from arandom.models._distribution import Distribution
from arandom.models._model import Known

from ._node import Node, pipeline_nodes
from ._special_sources import ReopeningSource
from ._stats import SourceStats, Stats


def stats_of(last: Node) -> Stats:
    nodes = list(dict.fromkeys(pipeline_nodes(last)))
    for node in nodes:
        node.outbox.drop_cache()  # Labels that were taken from the cache are metered only then.
    sources = [_source_stats(node, is_last=node is last) for node in nodes if not node.upstreams]
    held_by_stages = [entropy_held(node) for node in nodes if node.upstreams]
    held_by_sources = [source.held for source in sources]
    delivered = last.outbox.passed
    return Stats(
        consumed=sum(source.symbols for source in sources),
        delivered=delivered,
        buffered=last.ready,
        entropy_consumed=sum(source.bits for source in sources),
        entropy_delivered=delivered * bits_per_symbol(last),
        entropy_buffered=math.fsum(held_by_stages + held_by_sources),
        estimated=any(source.estimated for source in sources),
    )


def _source_stats(source: Node, is_last: bool) -> SourceStats:
    """What a source has read ahead counts as consumed only if the user reads it directly."""
    if isinstance(source, ReopeningSource):
        return source.source_stats()
    count = source.outbox.passed + source.outbox.discarded
    held = 0.0
    if is_last:
        count += source.ready
        held = entropy_held(source)
    estimated = not isinstance(source.model, Known)
    return SourceStats(count, count * bits_per_symbol(source), held, estimated)


def entropy_held(node: Node) -> float:
    """The bits in a node's outbox and in its own state."""
    if not isinstance(node.model, Distribution):
        return node.ready * bits_per_symbol(node) + node.entropy_inside
    meter = Meter(node.model)
    for chunk in node.outbox.chunks():
        meter.add(chunk)
    return meter.bits + node.entropy_inside


def bits_per_symbol(node: Node) -> float:
    """The mean entropy of a node's symbols: as metered there or upstream, or else by its model."""
    for other in pipeline_nodes(node):
        meter = other.outbox.meter
        if other.model is node.model and meter.count:
            return meter.bits / meter.count
    return nominal_rate(node.model)

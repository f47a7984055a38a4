"""Adds up where a pipeline's entropy went. The figures are floats, and decide no symbol."""

import math

from arandom.evidence._meter import Meter, nominal_rate
from arandom.models._distribution import Distribution
from arandom.models._model import Known

from ._node import Node, pipeline_nodes
from ._special_sources import ReopeningSource
from ._stats import Intake, Stats


def stats_of(last: Node) -> Stats:
    """The account of the pipeline that ends in the node `last`."""
    nodes = list(dict.fromkeys(pipeline_nodes(last)))
    for node in nodes:
        node.outbox.recall()  # Labels that were taken on loan are metered only then.
    intakes = [_intake(node, is_last=node is last) for node in nodes if not node.upstreams]
    held_by_stages = [entropy_held(node) for node in nodes if node.upstreams]
    held_by_sources = [intake.held for intake in intakes]
    delivered = last.outbox.passed
    return Stats(
        consumed=sum(intake.symbols for intake in intakes),
        delivered=delivered,
        buffered=last.ready,
        entropy_consumed=sum(intake.bits for intake in intakes),
        entropy_delivered=delivered * bits_per_symbol(last),
        entropy_buffered=math.fsum(held_by_stages + held_by_sources),
        estimated=any(intake.estimated for intake in intakes),
    )


def _intake(source: Node, is_last: bool) -> Intake:
    """What a source has read ahead counts as consumed only if the user reads it directly."""
    if isinstance(source, ReopeningSource):
        return source.intake()
    count = source.outbox.passed + source.outbox.discarded
    held = 0.0
    if is_last:
        count += source.ready
        held = entropy_held(source)
    estimated = not isinstance(source.model, Known)
    return Intake(count, count * bits_per_symbol(source), held, estimated)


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

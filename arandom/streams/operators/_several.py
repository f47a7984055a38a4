"""What the operators on several streams have in common."""

from collections.abc import Sequence

from arandom.models._chain import MarkovChain
from arandom.models._distribution import Distribution
from arandom.models._model import Model, least_entropy, require_model
from arandom.models._unknown import MinEntropy
from arandom.streams._node import Node, Wait, WaitFor
from arandom.streams._stream import node_of


def distinct_nodes(streams: Sequence[object]) -> list[Node]:
    """The streams' nodes. There must be at least one, and none may come twice."""
    nodes = [node_of(item, f"streams[{index}]") for index, item in enumerate(streams)]
    if not nodes:
        raise ValueError("streams must hold at least one stream, got none")
    if len(set(nodes)) < len(nodes):
        raise ValueError("streams must all be different, got one twice; use ar.split()")
    return nodes


def common_model(streams: Sequence[Node], stated: Model | None = None) -> Model:
    """The model of a mixture of the streams' symbols, which the user may have `stated`."""
    model = streams[0].model if stated is None else require_model("model", stated)
    if stated is None and (weakest := _weakest_credit([stream.model for stream in streams])):
        return weakest
    for stream in streams:
        if stream.model != model:
            raise ValueError(
                f"streams must have one model, labels included, got {model} and {stream.model}; "
                "convert them with ar.to() first"
            )
    if len(streams) > 1 and isinstance(model, MarkovChain):
        raise ValueError(
            f"a symbol of one {model} would follow one of another, which is no step of either; "
            "combine the sources first, and convert after"
        )
    if stated is None and len(streams) > 1 and not isinstance(model, Distribution):
        raise ValueError(
            f"two {model} sources may differ in their probabilities, and their mixture then fits "
            "no model; convert each with ar.to() first"
        )
    return model


def any_credited(models: list[Model]) -> bool:
    """Whether of some stream only the min-entropy is known."""
    return any(isinstance(model, MinEntropy) for model in models)


def _weakest_credit(models: list[Model]) -> MinEntropy | None:
    """A mixture of sources that each have some min-entropy has the least of them."""
    first = models[0]
    bits = min(map(least_entropy, models))
    if any_credited(models) and bits and all(model.labels == first.labels for model in models):
        return MinEntropy(first.size, bits, labels=first.labels)
    return None


def require_stop_safe(operator: str, streams: Sequence[Node], races: bool = False) -> None:
    """Refuse streams whose quick symbols the `operator` would favour.

    An operator that `races` its streams may leave one at any moment. Others leave it at its end.
    """
    for index, stream in enumerate(streams):
        safety = stream.stop_safety
        is_safe = safety.stop_safe if races else safety.may_hand_over
        if not is_safe:
            raise ValueError(
                f"streams[{index}] is not stop-safe: some of its symbols arrive sooner than "
                f"others, which {operator} would favour; {operator} the sources, and convert after"
            )


def wait_for_close(upstream: Node) -> Wait:
    """Close an upstream that will not be read again, to free its device.

    Without an event loop, that is left until the whole stream closes.
    """
    return WaitFor(upstream.close, optional=True)

"""What the operators on several streams have in common."""

from collections.abc import Callable, Sequence

from ..._distribution import Distribution
from ..._models import MinEntropy, Model, least_entropy, require_model
from .._stream import Stream, require_stream


class Several(Stream):
    """`a | operator(b)` means `operator(a, b)`."""

    def __init__(self, model: Model, streams: Sequence[Stream], again: Callable[..., Stream]):
        super().__init__(model, streams)
        self._again = again

    def _attach(self, first: Stream) -> Stream:
        if self._passed or self._backlog.count:
            raise ValueError("a stream that has been read cannot follow |")
        return self._again(first, *self._upstreams)


def distinct(streams: Sequence[object]) -> list[Stream]:
    """Check that these are different streams, and at least one."""
    checked = [require_stream(f"streams[{index}]", item) for index, item in enumerate(streams)]
    if not checked:
        raise ValueError("streams must hold at least one stream, got none")
    if len(set(checked)) < len(checked):
        raise ValueError("streams must all be different, got one twice; use ar.split()")
    return checked


def common_model(streams: Sequence[Stream], stated: Model | None = None) -> Model:
    """The model of a mixture of the streams' symbols."""
    model = streams[0].model if stated is None else require_model("model", stated)
    if stated is None and (weakest := _weakest_credit([stream.model for stream in streams])):
        return weakest
    for stream in streams:
        if stream.model != model:
            raise ValueError(
                f"streams must have one model, labels included, got {model} and {stream.model}; "
                "convert them with ar.to() first"
            )
    if stated is None and len(streams) > 1 and not isinstance(model, Distribution):
        raise ValueError(
            f"two {model} sources may differ in their probabilities, and their mixture then fits "
            "no model; convert each with ar.to() first"
        )
    return model


def _weakest_credit(models: list[Model]) -> MinEntropy | None:
    """A mixture of sources that each have some min-entropy has the least of them."""
    first, bits = models[0], min(map(least_entropy, models))
    credited = any(isinstance(model, MinEntropy) for model in models)
    if credited and bits and all(model.labels == first.labels for model in models):
        return MinEntropy(first.size, bits, labels=first.labels)
    return None


def require_stop_safe(operator: str, streams: Sequence[Stream]) -> None:
    """Refuse streams whose symbols would be favoured by coming early."""
    for index, stream in enumerate(streams):
        if not stream.stop_safe:
            raise ValueError(
                f"streams[{index}] is not stop-safe: some of its symbols arrive sooner than "
                f"others, which {operator} would favour; {operator} the sources, and convert after"
            )

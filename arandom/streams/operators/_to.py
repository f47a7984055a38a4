"""The stage that picks its own protocol."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, overload

from arandom.models._chain import MarkovChain
from arandom.models._distribution import Distribution
from arandom.models._model import AnyTarget, as_known
from arandom.protocols._convert import convert
from arandom.streams._stream import Operator, Stream

_T = TypeVar("_T")


@overload
def to(target: Distribution[_T] | MarkovChain[_T] | Mapping[_T, Any]) -> Operator[Stream[_T]]: ...  # type: ignore[overload-overlap]
@overload
def to(target: Iterable[Any]) -> Operator[Stream[int]]: ...
def to(target: AnyTarget) -> Operator[Stream]:
    """Convert the stream to `target`, by the protocol that `ar.convert` picks for its model.

    `target` is a `Distribution`, its weights or a `MarkovChain`.
    """
    known = as_known("target", target)
    return Operator(lambda stream: stream | convert(stream.model, known))

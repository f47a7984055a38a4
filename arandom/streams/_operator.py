"""What `|` attaches to a stream."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar, overload

from .._arguments import brief
from ..protocols._2_1_protocol import Protocol, require_protocol, traits
from ._stream import Stream

_T_co = TypeVar("_T_co", covariant=True)
_U = TypeVar("_U")


class Operator(Generic[_T_co]):
    """A stage that waits for its stream. It can be composed with `|`, and used many times."""

    def __init__(self, build: Callable[[Stream], _T_co]) -> None:
        self._attach = build

    @overload
    def __or__(self, other: Protocol | Stream) -> "Operator[Stream]": ...
    @overload
    def __or__(self, other: "Operator[_U]") -> "Operator[_U]": ...
    def __or__(self, other: Any) -> Any:
        _require_attachable(other)
        return Operator(lambda stream: attach(self._attach(stream), other))

    def __ror__(self, other: Protocol) -> "Operator[_T_co]":
        if not isinstance(other, Protocol):
            raise TypeError(f"only a stream or a protocol can feed an operator, got {brief(other)}")
        return Operator(lambda stream: self._attach(attach(stream, other)))


def attach(stream: Any, stage: Any) -> Any:
    """`stream | stage`."""
    from ._operators.converting import Converted  # itself built on this module

    _require_attachable(stage)
    if not isinstance(stream, Stream):
        raise TypeError("nothing can follow split(); attach to each of its streams instead")
    if not isinstance(stage, Protocol):
        return stage._attach(stream)
    require_protocol("protocol", stage)
    for part in traits(stage).stages:
        stream = Converted(stream, part)
    return stream


def _require_attachable(stage: object) -> None:
    if not isinstance(stage, Protocol) and not hasattr(stage, "_attach"):
        raise TypeError(
            f"only a protocol or an operator, such as ar.to(target), can follow |, "
            f"got {brief(stage)}"
        )

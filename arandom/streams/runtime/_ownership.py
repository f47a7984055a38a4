"""Keeping a stream's or pool's entropy from being duplicated.

Two copies of a buffer would deliver the same symbols twice, so both ways of making one are blocked.
A stream or pool refuses `copy` and `pickle`. A fork cannot be refused, so whatever holds entropy
registers with `forget_at_fork`, and the child drops its copy before the fork returns there.
"""

import os
import weakref
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import NoReturn, Protocol, Self

import anyio

from arandom._errors import ArandomError, Exhausted
from arandom._pickles import public


@public
class ClosedError(ArandomError, anyio.ClosedResourceError):
    """A stream was read, or a pool was drawn from, after it had been closed.

    A read or a draw that is waiting at the moment of closing raises it too. It is also an
    `anyio.ClosedResourceError`.
    """


class EndOfStream(Exhausted, anyio.EndOfStream):
    """`Exhausted`, as anyio's consumers expect it of `receive`."""


class ForkAware(Protocol):
    def after_fork(self) -> None:
        """In the child, forget everything that the parent may still use."""


_fork_aware: "weakref.WeakSet[ForkAware]" = weakref.WeakSet()
forget_at_fork = _fork_aware.add


def _after_fork() -> None:
    for item in list(_fork_aware):
        # One whose constructor failed holds nothing, and must not keep the rest from forgetting.
        with suppress(Exception):
            item.after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


class Uncopyable:
    """An object that cannot be copied or pickled. Both go through `__reduce_ex__`."""

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        raise TypeError(
            "a stream or pool cannot be copied or pickled, since both copies would deliver the "
            "same symbols; use ar.split()"
        )


class Handle(Uncopyable, ABC):
    """What a user holds. No task refers to it, so dropping it can stop the work behind it."""

    @abstractmethod
    async def _prepare(self) -> None:
        """Open devices and start prefetching. An error is deferred until the first read."""

    @abstractmethod
    async def aclose(self) -> None:
        """Release the source. Closing twice does no harm."""

    async def __aenter__(self) -> Self:
        try:
            await self._prepare()
        except BaseException:
            await self.aclose()
            raise
        return self

    async def __aexit__(self, kind: object, error: object, traceback: object) -> None:
        await self.aclose()

"""The errors that arandom raises."""

from typing import Any

from ._pickles import public


@public
class ArandomError(Exception):
    """The base of every error about a source, a stream or a draw.

    Catch it to handle all of those in one place. Three kinds of error do not derive from it:

    - A bad argument raises `ValueError` or `TypeError`.
    - An error from your own iterable or callback arrives as itself.
    - A destination that cannot be written to raises `OSError`.

    Examples:
        >>> import arandom as ar
        >>> async with ar.stream(b"abc") as stream:
        ...     try:
        ...         await stream.take(4)
        ...     except ar.ArandomError as error:
        ...         print(type(error).__name__)
        Exhausted
    """


@public
class Exhausted(ArandomError):
    """The source ended before the request was met.

    A file or a list has only so many symbols. If you ask for more, those that did arrive stay
    readable. The error that a stream's `receive` raises is also an `anyio.EndOfStream`.

    Examples:
        >>> import arandom as ar
        >>> async with ar.stream([3, 1, 4], ar.uniform(6)) as stream:
        ...     try:
        ...         await stream.take(10)
        ...     except ar.Exhausted:
        ...         print([symbol async for symbol in stream])
        [3, 1, 4]
    """


@public
class SourceError(ArandomError):
    """A source could not be opened or read.

    A file may be missing, say, or a device may have been unplugged. A stream first delivers the
    symbols that it has already made, and then raises this error at every further read.
    `SymbolError` and `FormatError` are its subclasses for input that was read, but is bad.
    """


@public
class SymbolError(SourceError, ValueError):
    """The input holds a value that its model rules out.

    The value may be out of range, as a 7 is for a die, or the model may give it the probability 0.
    A stream first delivers the symbols that came before it. This error is also a `SourceError` and
    a `ValueError`.

    Examples:
        >>> import arandom as ar
        >>> async with ar.stream([0, 1, 2], ar.uniform(2)) as bits:
        ...     await bits.take(3)
        Traceback (most recent call last):
            ...
        arandom.SymbolError: position 2 holds 2, but the model's symbols are 0 to 1
    """


@public
class FormatError(SourceError, ValueError):
    """The input is not in the stated format, or its format is uncertain.

    An example is a file that is read as hex, but holds other letters. This error is also a
    `SourceError` and a `ValueError`.
    """

    @property
    def remedies(self) -> tuple[dict[str, Any], ...]:
        """The arguments that the message suggests, such as `({"column": 1}, {"column": 2})`.

        Each dictionary is one way on. Pass it as keyword arguments to the function that was to read
        the input, such as `adapters.file` or `adapters.read_weights`. Many errors have none.
        """
        return getattr(self.args[0], "remedies", ()) if self.args else ()


@public
class HealthError(ArandomError):
    """A source contradicts what was assumed of it.

    `ar.health` raises it when a source fails a statistical test, as a device that is stuck on one
    value does. Even without that stage, a conversion raises it if it has read for implausibly long
    and emitted nothing.

    Args:
        message: What was found, in words.
        test: The value of the attribute `test`. The default is empty.
        position: The value of the attribute `position`. The default is 0.

    Attributes:
        test: The name of the check that failed. It is "repetition count", "adaptive proportion",
            "short cycle", "replay", "frequencies", "serial dependence", "position", "drift",
            "predictability" or "no output". See "Health tests" in the manual.
        position: How many symbols had been examined by then.

    Examples:
        >>> import arandom as ar
        >>> async with ar.stream([1] * 2000, ar.uniform(2)) | ar.health() as stuck:
        ...     try:
        ...         await stuck.receive()
        ...     except ar.HealthError as error:
        ...         print(error.test, error.position)
        repetition count 61
    """

    def __init__(self, message: str, test: str = "", position: int = 0) -> None:
        super().__init__(message)
        self.test = test
        self.position = position


@public
class StreamTimeout(ArandomError, TimeoutError):
    """No symbol came within the time that `ar.timeout` allows.

    A slow device may yet speak again. Nothing was lost, so the same stream may be read again, and
    its output is still exact. This error is also a `TimeoutError`.

    Attributes:
        retryable: Whether to read again. It is false only if the error has passed through an
            iterable that `ar.stream` was reading, and has so ended that iterable.
    """

    retryable = True


class Outage(StreamTimeout):
    """A source is down, and is being opened again. It is raised once, so it must not be lost."""


def is_retryable(error: BaseException) -> bool:
    """Whether a later read may succeed."""
    return isinstance(error, StreamTimeout) and error.retryable


@public
class NoChoice(ArandomError, ValueError):
    """Nothing is left to draw from.

    Every weight is 0 or excluded, or there are no items, or too few are left for a sample. A load
    balancer meets it when all of its backends are down. This error is also a `ValueError`.

    Examples:
        >>> import arandom as ar
        >>> ar.Distribution({"a": 0, "b": 0})
        Traceback (most recent call last):
            ...
        arandom.NoChoice: some weight must be above 0, got only 0 in weights['a'] to weights['b']
    """


class TooLarge(ValueError):
    """Parameters past a stated limit. A search over k stops here."""

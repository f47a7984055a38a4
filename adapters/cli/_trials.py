"""Reading a sample of the input under one guess of its symbols and options."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import arandom as ar

from ..formats._messages import remedies_of
from ..formats._reader import Reader
from ..formats.tables._choice import WhichColumn
from ._advice import Array
from ._inputs import Input
from ._options import Assumption, Spec

# Reading stops soon after this many symbols, as docs/command-line.md says.
MAX_SYMBOLS = 1 << 23
# These sizes are choices that save time. A reader is fed one piece at a time, so that it can be
# stopped at `MAX_SYMBOLS`. Questions about the input's form are put only to its beginning.
_PIECE_BYTES = 1 << 16
_GLANCE_BYTES = 1 << 18
_TABLE_FORMATS = ("text", "json", "npy")
_log = logging.getLogger("arandom")


@dataclass(frozen=True)
class Reading:
    """The `symbols` that the input gives as `spec`, with the options `given`.

    `reader` is the one that read them, and `whole` says that they are all that the input holds.
    Its `warnings` are held back, since a wrong guess would warn of the wrong things. `outliers` are
    numbers in the input for which `spec` has no room, so that their lines are among the bad ones.
    """

    given: Input
    spec: Spec
    reader: Reader
    symbols: Array
    whole: bool
    warnings: list[logging.LogRecord]
    outliers: tuple[int, ...] = ()


class Guess(NamedTuple):
    given: Input
    spec: Spec
    outliers: tuple[int, ...] = ()


class Sample(NamedTuple):
    """The first bytes of an input, and whether they are to be read as the `whole` of it.

    A sample that `is_cut` is read so, although more would follow.
    """

    data: bytes
    whole: bool
    is_cut: bool = False

    def glance(self) -> "Sample":
        return Sample(self.data[:_GLANCE_BYTES], self.whole and len(self.data) <= _GLANCE_BYTES)


class Refusal(Exception):
    """A guess has failed with `error`, after `count` good symbols."""

    def __init__(self, error: ar.FormatError, count: int, format: str = "auto") -> None:
        self.error = error
        self.count = count
        self.format = format


def read_with_remedies(guess: Guess, sample: Sample) -> Reading:
    """Read as guessed, or else with one of the options that the refusal suggests."""
    try:
        reading = read_as(guess, sample)
    except Refusal as refusal:
        if isinstance(refusal.error, WhichColumn) and refusal.format in _TABLE_FORMATS:
            raise refusal.error from None
        for remedy in remedies_of(refusal.error):
            if remedy.name == "column" and guess.given.column is not None:
                continue  # A column that was already chosen stands.
            change: dict[str, Any] = {remedy.name: remedy.value}
            with suppress(Refusal):
                return read_as(guess._replace(given=replace(guess.given, **change)), sample)
        raise
    choice = reading.reader.choice
    if choice and choice.doubt:
        raise choice.doubt
    return reading


def read_as(guess: Guess, sample: Sample) -> Reading:
    """Read exactly as guessed, or raise `Refusal`."""
    given, spec, outliers = guess
    data, whole, is_cut = sample
    model = spec.assuming(Assumption())
    parts = [np.empty(0, model.dtype)]
    count = 0
    reader = None
    try:
        reader = given.reader(model)
        reader.size = given.file_size
        reader.live = given.is_device
        with holding_warnings() as warnings:
            # The last piece is always a short one, and may be empty.
            for start in range(0, len(data) + 1, _PIECE_BYTES):
                end = start + _PIECE_BYTES
                for symbols in reader.feed(data[start:end], final=whole and end > len(data)):
                    parts.append(symbols)
                    count += len(symbols)
                if count > MAX_SYMBOLS:
                    whole = False
                    break
    except ar.FormatError as error:
        raise Refusal(error, count, reader.format if reader else given.format) from None
    except ValueError as error:  # The options do not suit this SPEC, but may suit another.
        raise Refusal(ar.FormatError(error), count) from None
    return Reading(
        given, spec, reader, np.concatenate(parts), whole and not is_cut, warnings, outliers
    )


@contextmanager
def holding_warnings() -> Iterator[list[logging.LogRecord]]:
    """Collect what is logged, and keep it from the log."""
    warnings: list[logging.LogRecord] = []

    def hold_back(record: logging.LogRecord) -> bool:
        warnings.append(record)
        return False

    _log.addFilter(hold_back)
    try:
        yield warnings
    finally:
        _log.removeFilter(hold_back)

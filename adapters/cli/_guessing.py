"""What the symbols of an input are, and how to read them, when the user has not said.

`inspect` holds a sample of the input in memory, so it can afford to try. A *guess* is a SPEC
together with options for the reader. Guesses are tried from the likeliest on, and the first under
which the whole sample can be read is taken:

1. If the input holds numbers, the range that they seem to come from. To learn it, the sample is
   first read with a range so wide that any number fits.
2. Bytes, and the usual alphabets: bits, a coin, dice and digits.

Where a reader's refusal comes with remedies, such as a sound's channels, those are tried too. But
the column of a table is never guessed: a wrong one could earn credit for a sensor that is stuck. If
the reader asks which is meant, or has a doubt, the question goes to the user.
The judgements that rest on statistics are in `_number_guesses`.
"""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import arandom as ar

from ..formats._messages import remedies_of
from ..formats._reader import ENCODED_FORMATS, Reader
from ..formats.binary._headerless import WORD_FORMATS
from ..formats.tables._choice import WhichColumn
from ..formats.tables._steps import written
from ..formats.text._lines import encoding_of
from ._advice import Array
from ._inputs import Input
from ._number_guesses import are_runs_of_digits, guess_range, guess_words
from ._options import Assumption, Spec

# Reading stops soon after this many symbols, as docs/command-line.md says.
MAX_SYMBOLS = 1 << 23
_USUAL_SPECS = ("bits", "coin", "d6", "d8", "d10", "d12", "d20", "d100", "digits")
# The widest ranges. The signed one is one short of 2^64 numbers, or its symbols would be packed.
_ANY_SIGNED = f"{-(2**63)}..{2**63 - 2}"
_ANY_UNSIGNED = f"0..{2**64 - 1}"
# These sizes are choices that save time. A reader is fed one piece at a time, so that it can be
# stopped at `MAX_SYMBOLS`. Questions about the input's form are put only to its beginning.
_PIECE_BYTES = 1 << 16
_GLANCE_BYTES = 1 << 18
_GLANCE_NUMBERS = 4096
_HEADER_CHARACTERS = 4096
_TABLE_FORMATS = ("text", "json", "npy")
_log = logging.getLogger("arandom")


@dataclass(frozen=True)
class Reading:
    """The `symbols` that the input gives as `spec`, with the options `given`.

    `reader` is the one that read them, and `whole` says that they are all that the input holds.
    Its `warnings` are held back, since a wrong guess would warn of the wrong things.
    """

    given: Input
    spec: Spec
    reader: Reader
    symbols: Array
    whole: bool
    warnings: list[logging.LogRecord]


class _Guess(NamedTuple):
    given: Input
    spec: Spec


class _Sample(NamedTuple):
    """The first bytes of an input, and whether they are all of it."""

    data: bytes
    whole: bool

    def glance(self) -> "_Sample":
        return _Sample(self.data[:_GLANCE_BYTES], self.whole and len(self.data) <= _GLANCE_BYTES)


class _Numbers(NamedTuple):
    """A reading with one of the widest ranges, and the numbers that its symbols stand for."""

    reading: Reading
    values: Array
    low: int
    high: int


class _Refusal(Exception):
    """A guess has failed with `error`, after `count` good symbols."""

    def __init__(self, error: ar.FormatError, count: int, format: str = "auto") -> None:
        self.error = error
        self.count = count
        self.format = format


def read(given: Input, stated: Spec | None, data: bytes, whole: bool) -> Reading:
    """Read `data` as the `stated` SPEC, or else by the first guess that works.

    `whole` says that `data` is all of the input. If nothing works, it raises `FormatError`.
    """
    sample = _Sample(data, whole)
    guesses = [_Guess(given, stated)] if stated else _guesses(given, sample)
    refusals: list[_Refusal] = []
    try:
        for guess in guesses:
            try:
                return _read_with_remedies(guess, sample)
            except _Refusal as refusal:
                refusals.append(refusal)
    except WhichColumn as question:
        raise ar.FormatError(f"{given.place}: {question}") from None
    # The guess that got furthest has the most useful complaint.
    furthest = max(refusals, key=lambda refusal: refusal.count)
    raise ar.FormatError(f"{given.place}: {furthest.error}")


def _read_with_remedies(guess: _Guess, sample: _Sample) -> Reading:
    """Read as guessed, or else with one of the options that the refusal suggests."""
    try:
        reading = _read(guess, sample)
    except _Refusal as refusal:
        if isinstance(refusal.error, WhichColumn) and refusal.format in _TABLE_FORMATS:
            raise refusal.error from None
        for remedy in remedies_of(refusal.error):
            if remedy.name == "column" and guess.given.column is not None:
                continue  # A column that was already chosen stands.
            change: dict[str, Any] = {remedy.name: remedy.value}
            with suppress(_Refusal):
                return _read(_Guess(replace(guess.given, **change), guess.spec), sample)
        raise
    choice = reading.reader.choice
    if choice and choice.doubt:
        raise choice.doubt
    return reading


def _read(guess: _Guess, sample: _Sample) -> Reading:
    """Read exactly as guessed, or raise `_Refusal`."""
    given, spec = guess
    data, whole = sample
    model = spec.assuming(Assumption())
    parts = [np.empty(0, model.dtype)]
    count = 0
    reader = None
    try:
        reader = given.reader(model)
        reader.size = given.file_size
        reader.live = given.is_device
        with _holding_warnings() as warnings:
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
        raise _Refusal(error, count, reader.format if reader else given.format) from None
    except ValueError as error:  # The options do not suit this SPEC, but may suit another.
        raise _Refusal(ar.FormatError(error), count) from None
    return Reading(given, spec, reader, np.concatenate(parts), whole, warnings)


@contextmanager
def _holding_warnings() -> Iterator[list[logging.LogRecord]]:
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


def _guesses(given: Input, sample: _Sample) -> Iterator[_Guess]:
    """All the guesses, with the likeliest first."""
    yield from _guesses_of_a_range(given, sample)
    as_bytes = _Guess(given, Spec.parse("bytes"))
    usual = [_Guess(given, Spec.parse(text)) for text in _USUAL_SPECS]
    # Any small numbers would pass for bytes in a stated text format, so there bytes come last.
    if given.format == "text" or given.column is not None:
        yield from [*usual, as_bytes]
    else:
        yield from [as_bytes, *usual]
    if given.format == "auto" and not sample.data[:_GLANCE_NUMBERS].translate(None, b"\0\1"):
        # Bytes that begin as bits, and later pass 1, are the readings of a weak signal.
        yield _Guess(replace(given, format="raw"), as_bytes.spec)
    # This one is for its complaint. In a log with one bad line, it gets as far as that line.
    yield _Guess(replace(given, format="text"), Spec.parse(_ANY_SIGNED))


def _guesses_of_a_range(given: Input, sample: _Sample) -> Iterator[_Guess]:
    """The guesses for an input that holds numbers. There are none for any other."""
    options = _options_for_numbers(given, sample.glance())
    if options is None:
        return
    numbers = _read_numbers(options, sample)
    if numbers is None:
        return
    spec = _spec_of(numbers, sample)
    if spec is None:
        return
    format = numbers.reading.reader.format
    if step := numbers.reading.reader.step:
        # A device's next readings might show another step, and so leave the range.
        stepped = replace(numbers.reading.given, step=written(step))
        numbers = numbers._replace(reading=replace(numbers.reading, given=stepped))
    # Detection may well find the same format, and then the advised command need not name it.
    unnamed = _Guess(replace(numbers.reading.given, format=given.format), spec)
    with suppress(_Refusal):
        if _read(unnamed, sample.glance()).reader.format == format:
            yield unnamed
    yield _Guess(replace(numbers.reading.given, format=format), spec)


def _options_for_numbers(given: Input, glance: _Sample) -> Input | None:
    """The options under which the input may be numbers, or None if it is rather bytes."""
    probe = given.reader(Spec.parse("bytes").distribution)
    probe.live = given.is_device
    is_refused = False
    try:
        with _holding_warnings():
            list(probe.feed(glance.data, glance.whole))
    except ValueError:
        is_refused = True
    if is_refused and probe.format == "xxd" and given.format == "auto":
        return replace(given, format="text")  # A log's clock may look like a dump's offsets.
    if probe.format in ("raw", "samples"):
        words = guess_words(glance.data, given.byte_order)
        if words is None:
            return None
        return replace(given, format=words.format, byte_order=words.byte_order)
    if probe.format == "auto":  # As a rule, this is text that the detector would not call bytes.
        return replace(given, format="text")
    return None if probe.format in ENCODED_FORMATS else given


def _read_numbers(given: Input, sample: _Sample) -> _Numbers | None:
    """The input as numbers of any size, or None if it holds none."""
    signed = _read_in_range(given, _ANY_SIGNED, sample)
    if signed and given.format not in WORD_FORMATS:
        return signed
    unsigned = _read_in_range(given, _ANY_UNSIGNED, sample)
    # Binary words can be read with a sign or without, and the right way keeps them close.
    # In a tie, the way without negative numbers wins.
    return min(
        filter(None, [signed, unsigned]),
        key=lambda numbers: (numbers.high - numbers.low, numbers.low < 0),
        default=None,
    )


def _read_in_range(given: Input, widest_range: str, sample: _Sample) -> _Numbers | None:
    try:
        reading = _read_with_remedies(_Guess(given, Spec.parse(widest_range)), sample)
    except _Refusal:
        return None
    values = reading.symbols
    if not len(values):
        return None
    if reading.spec.distribution.labels[0] < 0:
        # Symbol 0 stands for -2^63. To flip the top bit subtracts 2^63, in two's complement.
        values = (values ^ np.uint64(1 << 63)).view(np.int64)
    return _Numbers(reading, values, int(values.min()), int(values.max()))


def _spec_of(numbers: _Numbers, sample: _Sample) -> Spec | None:
    """The range of the numbers, or None if they are better read in another way."""
    reader = numbers.reading.reader
    if reader.format == "wav" and reader.sample_bits:
        half = 2 ** (reader.sample_bits - 1)
        return Spec.parse("0..255" if reader.sample_bits == 8 else f"{-half}..{half - 1}")
    text = sample.glance().data.decode(encoding_of(sample.data), "replace")
    if reader.format == "dieharder" and _fill_whole_bytes(numbers, text):
        return None
    if reader.format == "text" and not reader.step and _are_digits_in_groups(numbers, text):
        return None
    return Spec.parse(guess_range(numbers.values, numbers.reading.whole))


def _fill_whole_bytes(numbers: _Numbers, text: str) -> bool:
    """Whether dieharder's numbers use as many bits as its header names, and those make bytes."""
    bits = numbers.high.bit_length()
    return bits % 8 == 0 and f": {bits}" in text[:_HEADER_CHARACTERS]


def _are_digits_in_groups(numbers: _Numbers, text: str) -> bool:
    """Whether each number in a text is rather several symbols, written without spaces."""
    is_stuck = numbers.low == numbers.high and len(numbers.values) > 1
    if numbers.low < 0 or numbers.high < 10 or is_stuck:
        return False
    # The text is the better witness, since the values have lost their leading zeros.
    spellings = {int(word): word for word in re.findall(r"(?<![\w.:-])0[0-9]{1,20}\b", text)}
    values = numbers.values[:_GLANCE_NUMBERS].tolist()
    words = [spellings.get(value, str(value)) for value in values]
    if len(words) > 1:
        words.pop()  # The last one may be cut short.
    return are_runs_of_digits(words)

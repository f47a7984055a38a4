"""What the symbols of an input are, and how to read them, when the user has not said.

`inspect` holds a sample of the input in memory, so it can afford to try. A *guess* is a SPEC
together with options for the reader. Guesses are tried from the likeliest on, and the first under
which the whole sample can be read is taken:

1. If the input holds numbers, the range that they seem to come from. To learn it, the sample is
   first read with a range so wide that any number fits.
2. Bytes, and the usual alphabets: bits, a coin, dice and digits.
3. The same again, with bad lines left out. For numbers this is tried before bytes, which a garbled
   line may well look like. See `_damage`.

Where a reader's refusal comes with remedies, such as a sound's channels, those are tried too. But
the column of a table is never guessed: a wrong one could earn credit for a sensor that is stuck. If
the reader asks which is meant, or has a doubt, the question goes to the user.
The judgements that rest on statistics are in `_number_guesses`.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import arandom as ar

from ..formats._detect import find_printed_text
from ..formats._reader import ENCODED_FORMATS
from ..formats.binary._headerless import WORD_FORMATS, can_pack
from ..formats.tables._choice import WhichColumn
from ..formats.tables._columns import FEW_ROWS
from ..formats.tables._steps import written
from ..formats.text._lines import encoding_of
from ._advice import Array
from ._damage import find_outliers, look_damaged, tolerating, with_least_share
from ._inputs import Input
from ._number_guesses import are_runs_of_digits, guess_range, guess_range_of_waits, guess_words
from ._options import Spec
from ._trials import Guess, Reading, Refusal, Sample, holding_warnings, read_as, read_with_remedies

_USUAL_SPECS = ("bits", "coin", "d6", "d8", "d10", "d12", "d20", "d100", "digits")
# The widest ranges. The signed one is one short of 2^64 numbers, or its symbols would be packed.
_ANY_SIGNED = f"{-(2**63)}..{2**63 - 2}"
_ANY_UNSIGNED = f"0..{2**64 - 1}"
# Questions about the input's form are put only to its beginning, to save time.
_GLANCE_NUMBERS = 4096
_HEADER_CHARACTERS = 4096


class _Numbers(NamedTuple):
    """A reading with one of the widest ranges, and the numbers that its symbols stand for."""

    reading: Reading
    values: Array
    outliers: tuple[int, ...] = ()

    @property
    def low(self) -> int:
        return int(self.values.min())

    @property
    def high(self) -> int:
        return int(self.values.max())

    def without_outliers(self) -> "_Numbers":
        is_outlier = find_outliers(self.values)
        outliers = tuple(self.values[is_outlier].tolist())
        return _Numbers(self.reading, self.values[~is_outlier], outliers)


def read(given: Input, stated: Spec | None, data: bytes, whole: bool) -> Reading:
    """Read `data` as the `stated` SPEC, or else by the first guess that works.

    `whole` says that `data` is all of the input. If nothing works, it raises `FormatError`.
    """
    sample = Sample(data, whole)
    reading = _read_by_first_guess(given, stated, sample)
    if not whole and not len(reading.symbols):
        # A slow device has printed too few lines to settle a table, so those must do.
        *lines, _unfinished = data.splitlines(keepends=True) or [b""]
        if len(lines) > FEW_ROWS:
            sample = Sample(b"".join(lines), whole=True, is_cut=True)
            reading = _read_by_first_guess(given, stated, sample)
    return _pinned(reading, sample) if given.is_device else reading


def _pinned(reading: Reading, sample: Sample) -> Reading:
    """The same reading, with options that leave less to be found again at each opening.

    A later opening may begin with junk, with garbled lines or without the header.
    """
    given = reading.given
    reader = reading.reader
    if reader.format != "text":
        return reading
    if can_pack(reader.model):
        given = replace(given, format="text")  # Else junk would be taken for these symbols.
    choice = reader.choice
    if given.column is None and choice and not choice.is_everything and len(choice.columns) == 1:
        given = replace(given, column=choice.columns[0].place)
    with suppress(Refusal):
        pinned = read_as(Guess(given, reading.spec, reading.outliers), sample)
        if np.array_equal(pinned.symbols[-FEW_ROWS:], reading.symbols[-FEW_ROWS:]):
            return replace(reading, given=given)
    return reading


def _read_by_first_guess(given: Input, stated: Spec | None, sample: Sample) -> Reading:
    refusals: list[Refusal] = []
    try:
        for guess in _guesses(given, stated, sample):
            adds_skipping = guess.given.skip_bad != given.skip_bad
            try:
                reading = read_with_remedies(guess, sample)
            except Refusal as refusal:
                if not adds_skipping:  # A complaint must not speak of an option that we added.
                    refusals.append(refusal)
            else:
                return with_least_share(reading, sample) if adds_skipping else reading
    except WhichColumn as question:
        raise ar.FormatError(f"{given.place}: {question}") from None
    # The guess that got furthest has the most useful complaint.
    furthest = max(refusals, key=lambda refusal: refusal.count)
    raise ar.FormatError(f"{given.place}: {furthest.error}")


def _guesses(given: Input, stated: Spec | None, sample: Sample) -> Iterator[Guess]:
    """All the guesses, with the likeliest first."""
    if stated:
        guesses = [Guess(given, stated)]
    else:
        yield from _guesses_of_a_range(given, sample)
        guesses = list(_guesses_of_an_alphabet(given, sample))
    tolerant = []
    if tolerating(given) != given:
        tolerant = [Guess(tolerating(given), x.spec) for x in guesses if x.given == given]
    # Junk makes text look like raw bytes, which is a guess that cannot fail.
    if not _is_text_with_junk(given, sample.glance()):
        yield from [*guesses, *tolerant]
        return
    if given.is_device:
        as_text = replace(given, format="text")
        yield from [Guess(as_text, stated)] if stated else _guesses_of_an_alphabet(as_text, sample)
    yield from [*tolerant, *guesses]


def _guesses_of_an_alphabet(given: Input, sample: Sample) -> Iterator[Guess]:
    as_bytes = Guess(given, Spec.parse("bytes"))
    usual = [Guess(given, Spec.parse(text)) for text in _USUAL_SPECS]
    # Any small numbers would pass for bytes in a stated text format, so there bytes come last.
    if given.format == "text" or given.column is not None:
        yield from [*usual, as_bytes]
    else:
        yield from [as_bytes, *usual]
    if given.format == "auto" and not sample.data[:_GLANCE_NUMBERS].translate(None, b"\0\1"):
        # Bytes that begin as bits, and later pass 1, are the readings of a weak signal.
        yield Guess(replace(given, format="raw"), as_bytes.spec)
    # This one is for its complaint. In a log with many bad lines, it gets as far as the first.
    yield Guess(replace(given, format="text"), Spec.parse(_ANY_SIGNED))


def _guesses_of_a_range(given: Input, sample: Sample) -> Iterator[Guess]:
    """The guesses for an input that holds numbers. There are none for any other."""
    options = _options_for_numbers(given, sample.glance())
    if options is None:
        return
    question = None
    try:
        numbers = _read_numbers(options, sample)
    except WhichColumn as error:
        numbers = None
        question = error
    if numbers is None or look_damaged(numbers.values, numbers.reading):
        tolerant = _read_numbers(tolerating(options), sample)
        if question and not (tolerant and tolerant.reading.reader.skipped_lines):
            raise question  # It was no bad line that raised it.
        if tolerant and tolerant.reading.given.skip_bad:
            yield from _guesses_for(tolerant.without_outliers(), given.format, sample)
    if numbers:
        yield from _guesses_for(numbers, given.format, sample)


def _guesses_for(numbers: _Numbers, stated_format: str, sample: Sample) -> Iterator[Guess]:
    spec = _spec_of(numbers, sample)
    if spec is None:
        return
    reader = numbers.reading.reader
    given = numbers.reading.given
    if reader.step:
        # A device's next readings might show another step, and so leave the range.
        given = replace(given, step=written(reader.step))
    outliers = tuple(value for value in numbers.outliers if value not in spec.distribution.labels)
    # Detection may well find the same format, and then the advised command need not name it.
    unnamed = Guess(replace(given, format=stated_format), spec, outliers)
    with suppress(Refusal):
        if read_as(unnamed, sample.glance()).reader.format == reader.format:
            yield unnamed
    yield Guess(replace(given, format=reader.format), spec, outliers)


def _probe(given: Input, glance: Sample) -> tuple[str, bool]:
    """The format in which the input would be read as bytes, and whether that is refused."""
    reader = given.reader(Spec.parse("bytes").distribution)
    reader.live = given.is_device
    try:
        with holding_warnings():
            list(reader.feed(glance.data, glance.whole))
    except ValueError:
        format = "raw" if reader.was_hasty else reader.format
        return format, True
    return reader.format, False


def _is_text_with_junk(given: Input, glance: Sample) -> bool:
    """Whether the input begins like binary data, and goes on as lines of text."""
    later_half = glance.data[len(glance.data) // 2 :]
    if given.actual_format != "auto" or not find_printed_text(later_half):
        return False
    format, _ = _probe(replace(given, step=None, intervals=False), glance)
    return format == "raw"


def _options_for_numbers(given: Input, glance: Sample) -> Input | None:
    """The options under which the input may be numbers, or None if it is rather bytes."""
    if _is_text_with_junk(given, glance):
        format, _ = _probe(tolerating(given), glance)
        if format in ENCODED_FORMATS:
            return None
        return replace(given, format="text") if given.is_device else tolerating(given)
    format, is_refused = _probe(given, glance)
    if is_refused and format == "xxd" and given.format == "auto":
        return replace(given, format="text")  # A log's clock may look like a dump's offsets.
    if format in ("raw", "samples"):
        words = guess_words(glance.data, given.byte_order)
        if words is None:
            return None
        return replace(given, format=words.format, byte_order=words.byte_order)
    if format == "auto":  # As a rule, this is text that the detector would not call bytes.
        return replace(given, format="text")
    return None if format in ENCODED_FORMATS else given


def _read_numbers(given: Input, sample: Sample) -> _Numbers | None:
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


def _read_in_range(given: Input, widest_range: str, sample: Sample) -> _Numbers | None:
    try:
        reading = read_with_remedies(Guess(given, Spec.parse(widest_range)), sample)
    except Refusal:
        return None
    values = reading.symbols
    if not len(values):
        return None
    if reading.spec.distribution.labels[0] < 0:
        # Symbol 0 stands for -2^63. To flip the top bit subtracts 2^63, in two's complement.
        values = (values ^ np.uint64(1 << 63)).view(np.int64)
    return _Numbers(reading, values)


def _spec_of(numbers: _Numbers, sample: Sample) -> Spec | None:
    """The range of the numbers, or None if they are better read in another way."""
    reader = numbers.reading.reader
    if reader.format == "wav" and reader.sample_bits:
        half = 2 ** (reader.sample_bits - 1)
        return Spec.parse("0..255" if reader.sample_bits == 8 else f"{-half}..{half - 1}")
    if numbers.reading.given.intervals:
        return Spec.parse(guess_range_of_waits(numbers.values, numbers.reading.whole))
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

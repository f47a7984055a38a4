"""What the symbols of an input are, and how to read them, when the user has not said.

A *guess* is a SPEC together with options for the reader. The first under which the whole sample can
be read is taken, so what is advised is known to work. They come in this order:

1. If the input holds numbers, the range that they seem to come from. A reader needs no model to
   yield numbers, and `_number_guesses` then judges those.
2. Bytes, and the usual alphabets: bits, a coin, dice and digits.
3. The same again, with bad lines left out. For numbers this is tried before bytes, which a garbled
   line may well look like. The sample is first read with a generous share of bad lines, and then
   the advice names the least that will do.

The column of a table is never guessed: a wrong one could earn credit for a sensor that is stuck. If
the reader asks which is meant, or is unsure, the question goes to the user.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from arandom._errors import FormatError
from arandom.models._alphabet import Array

from ..formats._detect import PRINTED_TEXT
from ..formats._formats import ENCODED_FORMATS
from ..formats._grammar import written
from ..formats._lines import encoding_of
from ..formats._messages import format_error
from ..formats.binary._headerless import WORD_FORMATS, can_pack
from ..formats.tables._choice import AmbiguousInput
from ..formats.tables._columns import FEW_ROWS
from ..sources._input import Input
from . import _number_guesses as number_guesses
from ._samples import ReadResult, Sample, SymbolSpec, read_as

_USUAL_SPECS = ("bits", "coin", "d6", "d8", "d10", "d12", "d20", "d100", "digits")
_HEAD_NUMBERS = 4096  # Only this many are used to detect the numbers' form, to save time.
# With more bad lines than the last of these, the input is rather of another kind than damaged.
_PERCENTS = (1, 2, 5, 10)
LEAST_SHARE = f"{_PERCENTS[0]}%"
# Later input may be worse than the sample, so the share that is advised is this many times its own.
_MARGIN = 2


def read(given: Input, stated: SymbolSpec | None, sample: Sample) -> ReadResult:
    """Read a sample as the `stated` SPEC, or else by the first guess that works.

    If nothing works, it raises `FormatError`.
    """
    result = _first_that_works(given, stated, sample)
    if not sample.is_whole and not len(result.values):
        # A slow device has printed too few lines to settle a table, so those must do.
        *lines, _unfinished = sample.data.splitlines(keepends=True) or [b""]
        if len(lines) > FEW_ROWS:
            sample = Sample(b"".join(lines), is_whole=True)
            result = replace(_first_that_works(given, stated, sample), is_whole=False)
    return _pinned(result, sample) if given.is_device else result


def _first_that_works(given: Input, stated: SymbolSpec | None, sample: Sample) -> ReadResult:
    failures = []
    for result in _guesses(given, stated, sample):
        adds_skipping = result.given.skip_bad != given.skip_bad
        if _is_question(result):
            raise _error_of(result, stated)
        if result.spec and not result.error:
            return _with_least_share(result, sample) if adds_skipping else result
        # An error must not mention an option that we added.
        if result.error and not adds_skipping:
            failures.append(result)
    # Hex passes for digits up to its first letter. Otherwise, the guess that got furthest has the
    # most useful error.
    in_hex = (result for result in failures if _suggests(result, "base"))
    raise _error_of(next(in_hex, max(failures, key=lambda x: len(x.values))), stated)


def _error_of(result: ReadResult, stated: SymbolSpec | None) -> FormatError:
    """Why a read has failed. If the symbols were guessed, the message says so."""
    text = f"{result.given.place}: "
    if result.spec and not stated and result.spec.text != "bytes":
        text += f"no guess fits; if the symbols are {result.spec.text}: "
    return format_error(text, result.error or result.found.ambiguity)


def _suggests(result: ReadResult, name: str) -> bool:
    return any(name in remedy for remedy in getattr(result.error, "remedies", ()))


def _is_question(result: ReadResult) -> bool:
    """Whether only the user can say how a table is to be read."""
    if not result.error:
        return bool(result.found.ambiguity)
    is_in_hex = result.spec is None and _suggests(result, "base")
    is_table = result.found.format in ("text", "json", "npy")
    return is_table and (is_in_hex or isinstance(result.error, AmbiguousInput))


def _read(given: Input, spec: SymbolSpec | None, sample: Sample) -> ReadResult:
    """Read as guessed. Of a sound's channels take the first, and of hex whatever can be read."""
    result = read_as(given, spec, sample)
    is_channel = isinstance(result.error, AmbiguousInput) and not _is_question(result)
    for remedy in getattr(result.error, "remedies", ()):
        is_harmless = (is_channel and given.column is None) or remedy == {"format": "hex"}
        if is_harmless and result.found.format in ("wav", "hex"):
            second = read_as(replace(given, **remedy), spec, sample)
            return result if second.error else second
    return result


def _tolerating(given: Input) -> Input:
    """The same options, but bad lines are left out. A share that the user gave stands."""
    return replace(given, skip_bad=given.skip_bad or f"{_PERCENTS[-1]}%")


def _guesses(given: Input, stated: SymbolSpec | None, sample: Sample) -> Iterator[ReadResult]:
    """The sample as each guess reads it, with the likeliest first."""
    head = sample.head()
    first_read = read_as(given, None, head)
    # Junk makes text look like raw bytes, which is a guess that cannot fail.
    is_raw = first_read.found.is_packed and first_read.found.format in ("auto", "raw")
    ends_as_text = PRINTED_TEXT.search(head.data[len(head.data) // 2 :])
    has_junk = bool(is_raw and ends_as_text and given.format == "auto" and not given.preset)
    as_text = replace(given, format="text")
    if not stated and (options := _options_for_numbers(first_read, has_junk, head)):
        yield from _guesses_of_a_range(options, given.format, sample)
    ways = [given] if given.skip_bad else [given, _tolerating(given)]
    if has_junk:
        ways = [as_text, *ways[::-1]] if given.is_device else ways[::-1]
    begins_as_bits = not head.data[:_HEAD_NUMBERS].strip(b"\0\1")
    for options in ways:
        for spec in [stated] if stated else _usual_specs(options):
            yield _read(options, spec, sample)
        if not stated and options.format == "auto" and begins_as_bits:
            # Bytes that begin as bits, and later pass 1, are the readings of a weak signal.
            yield read_as(replace(given, format="raw"), SymbolSpec.parse("bytes"), sample)
    if not stated:
        # This one is for its error. In a log with many bad lines, it gets as far as the first.
        yield read_as(as_text, None, sample)


def _usual_specs(given: Input) -> Iterator[SymbolSpec]:
    # Any small numbers would pass for bytes in a stated text format, so there bytes come last.
    is_text = given.format == "text" or given.column is not None
    return map(SymbolSpec.parse, [*_USUAL_SPECS, "bytes"] if is_text else ["bytes", *_USUAL_SPECS])


def _options_for_numbers(first_read: ReadResult, has_junk: bool, head: Sample) -> Input | None:
    """The options under which the input may be numbers, or None if it is rather bytes."""
    given = first_read.given
    format = first_read.found.format
    if has_junk:
        if read_as(_tolerating(given), None, head).found.format in ENCODED_FORMATS:
            return None
        return replace(given, format="text") if given.is_device else _tolerating(given)
    if format in ("raw", "samples"):
        words = number_guesses.guess_words(head.data, given.byte_order)
        return replace(given, **words) if words else None
    # A log's clock may look like a dump's offsets.
    if first_read.error and format in ("auto", "xxd") and given.format == "auto":
        return replace(given, format="text")
    return None if format in ENCODED_FORMATS else given


def _guesses_of_a_range(given: Input, stated_format: str, sample: Sample) -> Iterator[ReadResult]:
    """The guesses for an input that holds numbers. A question about its table is passed on."""
    numbers = _read_numbers(given, sample)
    is_unsure = numbers.error or numbers.found.ambiguity
    if is_unsure or _look_damaged(numbers):
        tolerant = _read_numbers(_tolerating(given), sample)
        is_mended = tolerant.found.bad_lines and not tolerant.error
        needs_option = _suggests(numbers, "skip_rows") or _suggests(numbers, "base")
        if is_unsure and (needs_option or not is_mended):
            yield numbers  # It was no bad line that raised the question, if there is one.
        outliers = number_guesses.find_outliers(tolerant.values)
        yield from _guesses_for(tolerant, outliers, stated_format, sample)
    if not is_unsure:
        yield from _guesses_for(numbers, np.zeros(len(numbers.values), bool), stated_format, sample)


def _read_numbers(given: Input, sample: Sample) -> ReadResult:
    numbers = _read(given, None, sample)
    found = numbers.found
    if found.step and found.off_step:
        step = number_guesses.guess_finer_step(numbers.values, found.step, found.off_step)
        return _read(replace(given, step=written(step)), None, sample)
    if found.format in WORD_FORMATS and len(numbers.values):
        # Binary words can be read with a sign or without, and the right way keeps them close.
        signed = numbers.values.view(f"i{numbers.values.itemsize}")
        numbers.values = min(numbers.values, signed, key=lambda x: int(x.max()) - int(x.min()))
    return numbers


def _look_damaged(numbers: ReadResult) -> bool:
    """Whether there are outliers, or a few decimals with more places than all the others."""
    values = numbers.values
    # Such a decimal makes the step ten times finer, and so all the other values end in 0.
    with_last_place = np.count_nonzero(values % 10) if numbers.found.step else len(values)
    has_odd_decimals = number_guesses.NUMBERS_PER_OUTLIER * with_last_place < len(values)
    return bool(has_odd_decimals or number_guesses.find_outliers(values).any())


def _guesses_for(
    numbers: ReadResult, are_outliers: Array, stated_format: str, sample: Sample
) -> Iterator[ReadResult]:
    if numbers.error or not len(numbers.values) or numbers.values.dtype.hasobject:
        return
    text = _range_of(numbers, numbers.values[~are_outliers], sample)
    if text is None:
        return
    spec = SymbolSpec.parse(text)
    found = numbers.found
    # A device's next readings might show another step, and so leave the range.
    given = replace(numbers.given, step=written(found.step) if found.step else None)
    labels = spec.distribution.labels
    outliers = tuple(x for x in numbers.values[are_outliers].tolist() if x not in labels)
    # Detection may well find the same format, and then the advised command need not name it.
    unnamed = read_as(replace(given, format=stated_format), spec, sample.head())
    is_detected = not unnamed.error and unnamed.found.format == found.format
    format = stated_format if is_detected else found.format
    yield replace(read_as(replace(given, format=format), spec, sample), outliers=outliers)


def _range_of(numbers: ReadResult, values: Array, sample: Sample) -> str | None:
    """The SPEC of the values' range, or None if they are better read in another way."""
    found = numbers.found
    bits = found.sample_bits or 0
    if found.format == "wav":
        return "0..255" if bits == 8 else f"{-(2 ** (bits - 1))}..{2 ** (bits - 1) - 1}"
    if numbers.given.intervals:
        return number_guesses.guess_range_of_waits(values, numbers.is_whole)
    # dieharder's numbers are bytes if they use all the bits that its header names.
    if found.format == "dieharder" and int(values.max()).bit_length() == bits and bits % 8 == 0:
        return None
    is_plain_text = found.format == "text" and not found.step and not numbers.given.base
    if is_plain_text and _are_digits_in_groups(values, sample):
        return None
    return number_guesses.guess_range(values, numbers.is_whole)


def _are_digits_in_groups(values: Array, sample: Sample) -> bool:
    """Whether each number in a text is rather several symbols, written without spaces."""
    is_stuck = values.min() == values.max() and len(values) > 1
    if values.min() < 0 or values.max() < 10 or is_stuck:
        return False
    # This goes by the text, since the values have lost their leading zeros.
    text = sample.head().data.decode(encoding_of(sample.data), "replace")
    spellings = {int(word): word for word in re.findall(r"(?<![\w.:-])0[0-9]{1,20}\b", text)}
    words = [spellings.get(value, str(value)) for value in values[:_HEAD_NUMBERS].tolist()]
    return number_guesses.are_runs_of_digits(words[:-1] or words)  # The last may be cut short.


def _with_least_share(result: ReadResult, sample: Sample) -> ReadResult:
    """The `result` with no more of `skip_bad` than it needs, which may be none."""
    found = result.found
    enough = (x for x in _PERCENTS[:-1] if x * found.lines >= 100 * _MARGIN * found.bad_lines)
    shares: list[str | None] = [f"{percent}%" for percent in enough]
    for share in shares if found.bad_lines else [None, *shares]:
        # A share that covers the whole may still be too little for a burst. And with no skipping at
        # all, junk may make the same input pass for raw bytes.
        stricter = read_as(replace(result.given, skip_bad=share), result.spec, sample)
        if not stricter.error and stricter.found.format == found.format:
            return replace(stricter, outliers=result.outliers)
    return result


def _pinned(result: ReadResult, sample: Sample) -> ReadResult:
    """The same result, with options that leave less to detect each time that a device is opened.

    Its input may then begin with junk, with garbled lines or without the header.
    """
    if result.found.format != "text" or not result.spec:
        return result
    given = replace(result.given, column=result.given.column or result.found.column_number)
    if can_pack(result.spec.distribution):
        given = replace(given, format="text")  # Else junk would be taken for these symbols.
    pinned = read_as(given, result.spec, sample)
    ends_alike = np.array_equal(pinned.values[-FEW_ROWS:], result.values[-FEW_ROWS:])
    return replace(result, given=given) if ends_alike and not pinned.error else result

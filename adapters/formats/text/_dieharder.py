"""The text files of the test suite dieharder: a header, and then one number on each line.

    type: d
    count: 2
    numbit: 32
    258
    4294967295

There are two ways to read such numbers as bytes. If they use all their bits, as here, each is four
bytes. But dieharder writes `numbit: 32` for narrower generators too. If every number is below 256,
each is one byte, and to split it into four would give three zeros for every random byte.

So the header cannot decide it, and the first numbers are buffered until they do. The question
arises only for a model that `can_pack`. For any other, each number is one symbol.
"""

import re
from contextlib import suppress
from functools import partial

import numpy as np

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom._integers import divide_up, round_down
from arandom.models._alphabet import Array
from arandom.models._symbols import to_bits, width_of

from .._chunks import Chunks, Lookahead
from .._context import Context
from .._lines import TextBlock
from .._numbers import Numbers, first_values, matched
from .._preamble import PROSE, skip_preamble
from ..binary._headerless import can_pack, read_packed

# The header's type is a letter as in printf, or b for binary.
_RADIXES = {"d": 10, "i": 10, "u": 10, "x": 16, "X": 16, "o": 8, "b": 2}
_HEADER_FIELD = r"\s*(type|count|numbit)\s*:\s*(\w{1,18})\s*"
_WORD = re.compile(r"[^\s\x1a]+")
# Once this many high bits have all been 0, the numbers surely do not use them. Fair bits would do
# that once in 2^64.
_SURE_BITS = 64


def read_dieharder(data: Chunks[bytes], context: Context) -> Chunks[Array]:
    """Read one symbol from each number, or several from its bits.

    The bits of the numbers, high ones first, form bytes, which are then read as the format "raw".
    """
    model = context.model
    ahead = Lookahead(_numbers(data, context))
    yield from ahead.fill(1)
    bits = context.sample_bits or 0
    is_packed = model is not None and can_pack(model)
    if model and is_packed and (high_bits := bits - width_of(model.size)) > 0:
        needed = divide_up(_SURE_BITS, high_bits)
        yield from ahead.fill(needed)
        is_packed = ahead.count < needed or first_values(ahead, needed).max() >= model.size
    if is_packed:
        yield from read_packed(_as_bytes(ahead.replay(), bits), context)
    else:
        context.notes.append("one symbol a number")
        yield from matched(ahead.replay(), model, may_count_from_0=True)


def _numbers(data: Chunks[bytes], context: Context) -> Chunks[Numbers]:
    """Read the header, and then the numbers, which must agree with it."""
    header: dict[str, str] = {}

    def is_title(line: str) -> bool:
        """The header's lines count as titles, and are noted here. So does prose above them."""
        if field := re.fullmatch(_HEADER_FIELD, line, re.I):
            header[field[1].lower()] = field[2]
            return True
        return not header and bool(PROSE.search(line))

    count = 0
    for block in skip_preamble(data, context, is_title):
        if block is None:
            yield None
            continue
        radix, promised, bits = _checked(header, block)
        context.sample_bits = bits
        words = _WORD.findall(block.text)
        allowed = words if promised is None else words[: promised - count]
        values = _parse(allowed, radix, 2**bits)
        count += len(values)
        yield Numbers(np.array(values, np.uint64), partial(_place, block))
        if len(values) < len(words):
            place = _place(block, len(values))
            if len(values) < len(allowed):
                bad = words[len(values)]
                raise FormatError(f"{place}: {brief(bad)} is not a number of {bits} bits")
            raise FormatError(f"{place}: the header's count of {promised:,} is exceeded")
    if header.get("count", "").isdecimal() and count < int(header["count"]):
        raise FormatError(f"the header promises {header['count']} numbers, but {count} came")


def _checked(header: dict[str, str], block: TextBlock) -> tuple[int, int | None, int]:
    """The radix, the count of the numbers, which some programs leave out, and the bits in each."""
    with suppress(KeyError, ValueError):
        promised = int(header["count"]) if "count" in header else None
        if 1 <= int(header["numbit"]) <= 64:
            return _RADIXES[header["type"]], promised, int(header["numbit"])
    raise block.error(0, "expected dieharder's header: type: d, count: N, numbit: 1 to 64")


def _parse(words: list[str], radix: int, limit: int) -> list[int]:
    """The values up to the first word that is no number below the `limit`."""
    values = []
    with suppress(ValueError):
        for word in words:
            value = int(word, radix)
            if value >= limit or not word.isalnum():  # `int` takes signs and underscores too.
                break
            values.append(value)
    return values


def _place(block: TextBlock, index: int) -> str:
    return block.place(list(_WORD.finditer(block.text))[index].start())


def _as_bytes(chunks: Chunks[Numbers], bits: int) -> Chunks[bytes]:
    """The whole bytes that the numbers' bits complete."""
    unfinished_byte = np.empty(0, np.uint8)
    for numbers in chunks:
        if numbers is None:
            yield None
            continue
        all_bits = np.concatenate([unfinished_byte, to_bits(numbers.values, bits)])
        end = round_down(len(all_bits), 8)
        unfinished_byte = all_bits[end:]
        yield np.packbits(all_bits[:end]).tobytes()

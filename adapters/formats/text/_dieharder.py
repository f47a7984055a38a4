"""The text files of the test suite dieharder: a header, and then one number on each line.

    type: d
    count: 2
    numbit: 32
    258
    4294967295

There are two ways to read such numbers as bytes. If they use all their bits, as here, each is four
bytes. But dieharder writes `numbit: 32` for narrower generators too. If every number is below 256,
each is one byte, and to cut it into four would give three zeros for every random byte.

So the header cannot settle it, and the first numbers are held back until they do. The question
arises only for a model that `can_pack`. For any other, each number is one symbol.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom._integers import divide_up, round_down
from arandom.models._alphabet import Array
from arandom.models._model import Model
from arandom.models._symbols import to_bits

from .._numbers import Matched, Numbers
from ..binary._headerless import Packed, can_pack
from ._encoded_bytes import PROSE
from ._lines import Block, Body

# The header's type is a letter as in printf, or b for binary.
_RADIXES = {"d": 10, "i": 10, "u": 10, "x": 16, "X": 16, "o": 8, "b": 2}
_HEADER_FIELD = r"\s*(type|count|numbit)\s*:\s*(\w{1,18})\s*"
# Once so many high bits have all been 0, the numbers surely do not use them. Fair bits would do
# that once in 2^64.
_SURE_BITS = 64


class _Header(NamedTuple):
    radix: int
    promised: int | None  # Some programs leave the count out.
    bits: int


class _NumberLines:
    """Reads the header, and then the numbers, which must agree with it."""

    def __init__(self) -> None:
        self._lines = Body(self._is_title)
        self._fields: dict[str, str] = {}
        self._numbers_done = 0
        self.bits = 0  # in each number, or 0 until there is a valid header

    def _is_title(self, line: str) -> bool:
        """The header's lines count as titles, and are noted here. So does prose above them."""
        if field := re.fullmatch(_HEADER_FIELD, line, re.I):
            self._fields[field[1].lower()] = field[2]
            return True
        return not self._fields and bool(PROSE.search(line))

    def feed(self, data: bytes, final: bool) -> Iterator[Numbers]:
        for block in self._lines.feed(data, final):
            yield from self._read(block)
        if final:
            promised = self._fields.get("count", "0")
            if promised.isdecimal() and self._numbers_done < int(promised):
                raise FormatError(
                    f"the header promises {promised} numbers, but {self._numbers_done} came"
                )
            self._lines.require_data()

    def _header(self) -> _Header | None:
        try:
            header = _Header(
                radix=_RADIXES[self._fields["type"]],
                promised=int(self._fields["count"]) if "count" in self._fields else None,
                bits=int(self._fields["numbit"]),
            )
        except (KeyError, ValueError):
            return None
        return header if 1 <= header.bits <= 64 else None

    def _read(self, block: Block) -> Iterator[Numbers]:
        header = self._header()
        if header is None:
            raise block.error(0, "expected dieharder's header: type: d, count: N, numbit: 1 to 64")
        self.bits = header.bits
        words = list(re.finditer(r"[^\s\x1a]+", block.text))
        values, problem = self._parse(words, header)
        self._numbers_done += len(values)
        yield Numbers(np.array(values, np.uint64), lambda index: block.place(words[index].start()))
        if problem:
            raise block.error(words[len(values)].start(), problem)

    def _parse(self, words: list[re.Match[str]], header: _Header) -> tuple[list[int], str | None]:
        """The values up to the first bad word, and what is wrong with that one, if there is one."""
        radix, promised, bits = header
        limit = 2**bits
        room = None if promised is None else promised - self._numbers_done
        values: list[int] = []
        for word in words:
            try:
                # `int` alone would also take a sign or an underscore.
                value = int(word[0], radix) if word[0].isalnum() else None
            except ValueError:
                value = None
            if value is None or value >= limit:
                return values, f"{brief(word[0])} is not a number of {bits} bits"
            if len(values) == room:
                return values, f"there are more numbers than the header's count of {promised:,}"
            values.append(value)
        return values, None


class _Queue:
    """Numbers that are parsed and not yet used. It has the form of a reader, for `Matched`."""

    details = "one symbol a number"

    def __init__(self) -> None:
        self.waiting: list[Numbers] = []

    def feed(self, data: bytes, final: bool) -> Iterator[Numbers]:
        while self.waiting:
            yield self.waiting.pop(0)


class Dieharder:
    """Reads symbols of `model`: one from each number, or several from its bits.

    The bits of the numbers, high ones first, form bytes, which are then read as the format "raw"
    with this `bit_order`.
    """

    def __init__(self, model: Model, bit_order: str) -> None:
        self._size = model.size
        self._lines = _NumberLines()
        self._queue = _Queue()
        self._matched = Matched(self._queue, model, may_count_from_0=True)
        # This is None as soon as it is known that each number is one symbol.
        self._packed = Packed(model, bit_order) if can_pack(model) else None
        self._decided = self._packed is None
        self._unfinished_byte = np.empty(0, np.uint8)

    @property
    def details(self) -> str:
        return self._packed.details if self._packed else self._matched.details

    @property
    def gives_bytes(self) -> bool:
        """Whether the numbers' bits are cut into symbols of eight bits."""
        return self._packed is not None and self._packed.bits == 8

    def feed(self, data: bytes, final: bool) -> Iterator[Array]:
        try:
            self._queue.waiting.extend(self._lines.feed(data, final))
        except FormatError:
            # The numbers before the error are still good. But this is no proper end, so a symbol
            # that is left unfinished must not raise an error of its own in place of this one.
            yield from self._pass_on(no_more=True, final=False)
            raise
        yield from self._pass_on(no_more=final, final=final)

    def _pass_on(self, no_more: bool, final: bool) -> Iterator[Array]:
        """Turn the waiting numbers into symbols, unless it takes more of them to tell how."""
        if self._packed and not self._decided and self._queue.waiting:
            self._try_to_decide(self._packed.bits, no_more)
            if not self._decided:
                return
        if self._packed:
            yield from self._packed.feed(self._take_bytes(), final)
        else:
            yield from self._matched.feed(b"", no_more)

    def _try_to_decide(self, symbol_bits: int, no_more: bool) -> None:
        """Give up packing if the first numbers are all small enough to be one symbol each."""
        high_bits = self._lines.bits - symbol_bits
        if high_bits <= 0:
            self._decided = True
            return
        needed = divide_up(_SURE_BITS, high_bits)
        first = np.concatenate([numbers.values for numbers in self._queue.waiting])[:needed]
        enough = len(first) == needed
        if enough and first.max() < self._size:
            self._packed = None
        self._decided = enough or no_more

    def _take_bytes(self) -> bytes:
        """Empty the queue, and return the whole bytes that its numbers' bits complete."""
        parts = [to_bits(numbers.values, self._lines.bits) for numbers in self._queue.waiting]
        self._queue.waiting.clear()
        bits = np.concatenate([self._unfinished_byte, *parts])
        end = round_down(len(bits), 8)
        self._unfinished_byte = bits[end:]
        return np.packbits(bits[:end]).tobytes()

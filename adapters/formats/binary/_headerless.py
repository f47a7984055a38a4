"""Binary data without a header, which holds its symbols in one of two ways.

Packed data is a run of bits, split into symbols of equal width. Every pattern is a symbol, so the
size of the alphabet must be a power of two. The byte 0x1B is the four symbols 0 1 2 3 of two bits.

In data of words, each byte or group of bytes is one number, such as a converter's reading. A
number may well be no label, so `matched` must still check it.
"""

from functools import partial

import numpy as np

from arandom._errors import FormatError
from arandom.models._alphabet import Array
from arandom.models._distribution import uniform
from arandom.models._model import Model

from .._chunks import Chunks, flat_map
from .._context import Context
from .._messages import format_error, option
from .._numbers import Numbers, integer_labels, matched

# The bits in a symbol, by the size of the alphabets that divide a byte or fill a word of NumPy's.
_PACKED_BITS = {2**bits: bits for bits in (1, 2, 4, 8, 16, 32, 64)}
# The bytes in a word, by the name of the format, from the narrowest to the widest.
WORD_FORMATS = {"int16": 2, "int32": 4, "int64": 8}


def can_pack(model: Model) -> bool:
    """Whether bytes divide evenly into the model's symbols."""
    return model.size in _PACKED_BITS


def is_signed(model: Model) -> bool:
    """Whether the model's labels are integers, and one of them is negative."""
    lowest, _ = _bounds(model)
    return lowest < 0


def _bounds(model: Model) -> tuple[int, int]:
    """The least and the greatest label. A range may be far too long to go through."""
    labels = integer_labels(model)
    candidates = (labels[0], labels[-1]) if isinstance(labels, range) else labels
    return min(candidates), max(candidates)


def min_width(model: Model) -> int:
    """The bytes in the smallest word for the model. It raises `ValueError` if none is enough.

    Up to 256 symbols take one byte, whatever their labels. Above that, the word must hold the
    labels. If not even the widest one does, that one can still hold the symbols, counted from 0.
    """
    if model.size <= 256:
        return 1
    if model.size > 2**64:
        raise ValueError(f"a binary word holds at most 2**64 symbols, got {model}")
    lowest, highest = _bounds(model)
    # In two's complement, a negative number takes the bits of its complement, and a sign.
    bits = max(highest, ~lowest).bit_length()
    if lowest < 0:
        bits += 1
    fitting = (width for width in WORD_FORMATS.values() if bits <= 8 * width)
    return next(fitting, WORD_FORMATS["int64"])


def unpack_words(data: bytes, width: int, byte_order: str, signed: bool) -> Array:
    """The numbers in the whole words of `data`, which have `width` bytes each.

    Only WAV files have words of three bytes, so those are always read as little-endian.
    """
    kind = "i" if signed else "u"
    count = len(data) // width
    if width == 3:
        # NumPy has no such type. Each word goes into the high bytes of a word of four, and the
        # shift back down extends its sign.
        padded = np.zeros((count, 4), np.uint8)
        padded[:, 1:] = np.frombuffer(data, np.uint8, 3 * count).reshape(-1, 3)
        return np.asarray(padded.view(f"<{kind}4").reshape(-1) >> 8)
    order = ">" if byte_order == "big" else "<"
    stored = np.frombuffer(data, f"{order}{kind}{width}", count)
    return stored.astype(f"{kind}{width}", copy=False)


def read_headerless(data: Chunks[bytes], context: Context) -> Chunks[Array]:
    """Read bytes as packed symbols if the model and the format allow that, and else as words."""
    model = context.model or uniform(256)
    width = _word_width(context)
    if _is_packed(context):
        return read_packed(data, context)
    order = context.byte_order
    if width > 1 and order is None:
        raise format_error(
            f"words of {8 * width} bits for {model} need a byte order; give ",
            option(byte_order="little"),
            ", as most machines write them, or ",
            option(byte_order="big"),
        )
    context.notes.append(f"{order}-endian words" if width > 1 else "one symbol a byte")
    signed = is_signed(model) and (width > 1 or context.format == "samples")
    words = _words(data, width, order or "big", signed)
    return matched(words, context.model, may_count_from_0=True)


def read_packed(data: Chunks[bytes], context: Context) -> Chunks[Array]:
    """Unpack bytes into the symbols of a model that `can_pack`."""
    bits = _PACKED_BITS[context.model.size] if context.model else 8
    order = context.options.bit_order
    context.is_packed = True
    if bits != 8:
        context.notes.append(f"packed {'high' if order == 'big' else 'low'} end first")
    words = _words(data, max(bits // 8, 1), order, signed=False)
    return flat_map(lambda numbers: [split_bytes(numbers.values, bits, order)], words)


def split_bytes(octets: Array, bits: int, order: str) -> Array:
    """The symbols of this many `bits` in each byte, with those at the end `order` first."""
    if bits >= 8:
        return octets
    if bits == 1:
        return np.unpackbits(octets, bitorder="big" if order == "big" else "little")
    shifts = np.arange(0, 8, bits, dtype=np.uint8)
    if order == "big":
        shifts = shifts[::-1]
    mask = (1 << bits) - 1
    return (octets[:, None] >> shifts).reshape(-1) & mask


def bits_per_symbol(context: Context) -> int:
    if context.model and _is_packed(context):
        return _PACKED_BITS[context.model.size]
    return 8 * _word_width(context)


def _is_packed(context: Context) -> bool:
    is_word_format = context.format == "samples" or context.format in WORD_FORMATS
    # Packed symbols follow `bit_order`, so a byte order shows that each word is one number.
    is_ordered_word = _word_width(context) > 1 and context.byte_order is not None
    return can_pack(context.model or uniform(256)) and not is_word_format and not is_ordered_word


def _word_width(context: Context) -> int:
    """The bytes in a word: as many as the format says, or else as few as the model allows."""
    return WORD_FORMATS.get(context.format) or min_width(context.model or uniform(256))


def _words(data: Chunks[bytes], width: int, byte_order: str, signed: bool) -> Chunks[Numbers]:
    """One number from every `width` bytes. To end within a word is a `FormatError`."""

    def place(start: int, index: int) -> str:
        return f"{'the word at byte' if width > 1 else 'byte'} {start + width * index:,}"

    unfinished = b""
    bytes_done = 0
    for chunk in data:
        if chunk is None:
            yield None
            continue
        unfinished += chunk
        values = unpack_words(unfinished, width, byte_order, signed)
        yield Numbers(values, partial(place, bytes_done))
        unfinished = unfinished[width * len(values) :]
        bytes_done += width * len(values)
    if unfinished:
        raise FormatError(f"the input ends {len(unfinished)} bytes into a word of {width}")

"""The header of a WAV file.

The file is a series of RIFF chunks, each with a name of four bytes and a size. The chunk "fmt "
says what the samples are, "data" holds them, and all others are skipped. A frame is one sample of
each channel.

Python's `wave` module is not used. It must pull from a file, whereas a reader is fed, and before
Python 3.12 it refuses most files of 24 bits.
"""

import struct
from collections.abc import Callable
from functools import partial

import numpy as np

from arandom._errors import FormatError
from arandom._integers import round_up
from arandom.models._alphabet import Array
from arandom.models._distribution import uniform
from arandom.models._model import Model

from .._chunks import Chunks, Lookahead
from .._containers import headed_format
from .._context import Context
from .._messages import format_error, option, option_name
from .._numbers import matched
from ._headed import Body, header, read_body
from ._headerless import is_signed, unpack_words

_RIFF_HEADER_BYTES = 12  # "RIFF", the file's size, and "WAVE"
_CHUNK_HEADER = struct.Struct("<4sI")
# The chunk "fmt " begins with the coding, the number of channels, two rates that do not matter
# here, and the bytes in a frame. It has 16 bytes in its plain form, and 40 in the extensible one.
_FORMAT_FIELDS = struct.Struct("<HH8xH")
_MIN_FORMAT_BYTES = 16
# The codings. An extensible chunk has the true coding further on.
_PCM = 1
_FLOAT = 3
_EXTENSIBLE = 0xFFFE
_TRUE_CODING = slice(24, 26)
# A recorder that writes to a pipe cannot go back to fill in the size of the data. It puts 0 there,
# or a number near 2^31 or 2^32. Sizes from a little below 2^31 on are taken for such a placeholder.
_PLACEHOLDER_SIZE = 0x7FFF0000


def read_wav(data: Chunks[bytes], context: Context) -> Chunks[Array]:
    """Read integer samples. Those of 8 bits are 0 to 255, and the wider ones are signed."""
    ahead = Lookahead(data)
    head = yield from header(ahead, _RIFF_HEADER_BYTES)
    if headed_format(head) != "wav":
        raise format_error("this is no WAV file; leave out ", option_name("format"))
    offset = _RIFF_HEADER_BYTES
    format_chunk = slice(0)
    while True:
        head = yield from header(ahead, offset + _CHUNK_HEADER.size)
        name, size = _CHUNK_HEADER.unpack_from(head, offset)
        offset += _CHUNK_HEADER.size
        if name == b"data":
            break
        if name == b"fmt ":
            format_chunk = slice(offset, offset + size)
        offset += round_up(size, 2)  # A chunk of odd size is followed by a byte of padding.
    width, channels = _width_and_channels(head[format_chunk])
    # In a file whose own size is known, a large size is believed, and then checked.
    is_placeholder = size >= _PLACEHOLDER_SIZE
    is_open_ended = size == 0 or (is_placeholder and context.size is None)
    body = Body(
        start=offset,
        count=None if is_open_ended else size // width,
        width=width,
        unpack=_unpacker(width, context.model),
        details=f"{8 * width} bits",
        columns=channels,
        column_noun="channel",
        hint="; if it was recorded through a pipe, read it through one" if is_placeholder else "",
    )
    yield from matched(read_body(ahead, body, context), context.model)


def _unpacker(width: int, model: Model | None) -> Callable[[bytes], Array]:
    """The function from bytes to samples, in the form that the model expects."""
    unpack = partial(unpack_words, width=width, byte_order="little", signed=width > 1)
    if width == 1 or model is None:
        return unpack
    bits = 8 * width
    half = 2 ** (bits - 1)
    if model.size <= 256 and not is_signed(model):
        samples = uniform(range(-half, half))
        raise format_error(f"its samples have {bits} bits; give ", option(model=samples))
    if model.labels == range(2**bits):
        # A model with a symbol for each sample, and no labels, numbers them from the lowest.
        return lambda data: unpack(data).astype(np.int64) + half
    return unpack


def _width_and_channels(format_chunk: bytes) -> tuple[int, int]:
    """The bytes in a sample, and the samples in a frame. Only integers are accepted."""
    if len(format_chunk) < _MIN_FORMAT_BYTES:
        raise FormatError("the WAV file does not say what its samples are")
    coding, channels, frame_bytes = _FORMAT_FIELDS.unpack_from(format_chunk)
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(format_chunk[_TRUE_CODING], "little")
    width = frame_bytes // max(channels, 1)
    if coding != _PCM or not 1 <= width <= 4 or width * channels != frame_bytes:
        kind = "floating-point" if coding == _FLOAT else "compressed or unknown"
        raise FormatError(f"the WAV file has {kind} samples; record integers of 8 to 32 bits")
    return width, channels

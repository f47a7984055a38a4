"""Which format an input has, told from its beginning where that is certain.

The beginning is looked at in fixed lengths, so a pipe gets the same verdict as a file. The signs of
each format are in `_recognisers`. This module sees to the waiting, and to a device's junk.
"""

import re
from collections.abc import Generator
from contextlib import suppress

from arandom._errors import FormatError

from . import _recognisers as recognisers
from ._context import Context
from ._formats import FORMATS
from ._messages import option, problem
from ._options import need_table
from ._pieces import Lookahead, Pieces
from ._recognisers import ENOUGH_LINES, ENOUGH_TEXT, Start, Undecided
from .binary._headerless import can_pack

_LENGTHS = (*range(8, 128, 8), *(1 << power for power in range(7, 17)))
_PRINTED = bytes([9, 10, 13, *range(32, 127)])
_FLAT_RECORD = re.compile(rb"(?<![^\r\n])\{[^{}\[\]\r\n]*\} *[\r\n]")
_JUNK = re.compile("[\0-\x08\x0e-\x1a\x1c-\x1f\x7f\ufffd]")
#: Text such as a board prints, and noise never has by chance. It is eight lines of plain
#: characters, which may have colours or a sign such as °, or else a run of digits.
PRINTED_TEXT = re.compile(
    rb"(?<![^\r\n])(?:(?:[\t\x1b -~]|\xc2[\xa0-\xbf]){1,999}+[\r\n]++){8}|[0-9a-fA-F ,]{256}"
)
_MOST_JUNK = 4096  # bytes, as docs/boards.md states


def detect(data: Pieces[bytes], context: Context) -> Generator[None, None, Pieces[bytes]]:
    """Wait until the format is certain, put it into the `context`, and return the whole input."""
    ahead = Lookahead(data)
    for length in _LENGTHS:
        while ahead.count < length and not ahead.has_ended:
            context.bytes_to_detect = length - ahead.count
            yield from ahead.hold(ahead.count + 1)
            ahead.held = [b"".join(ahead.held)]
            if context.live and _is_surely_raw(Start(ahead.held[0][:64], False, context)):
                context.format = "raw"  # A slow device must not be kept waiting.
                return _refusing_later_text(ahead.release(), context)
        is_whole = ahead.count < length or length == _LENGTHS[-1]
        start = Start(ahead.held[0][:length], is_whole, context)
        with suppress(Undecided):
            may_have_junk = context.live or context.options.skip_bad
            context.format = _recognise_past_junk(start) if may_have_junk else _recognise(start)
            break
    return ahead.release()


def _recognise(start: Start) -> str:
    names = filter(None, (format.recogniser for format in FORMATS.values()))
    verdicts = (getattr(recognisers, name)(start) for name in names)
    return str(next(filter(None, verdicts)))


def _expects_text(context: Context) -> bool:
    return need_table(context.options) or bool(context.options.skip_bad)


def _is_surely_raw(start: Start) -> bool:
    """Whether the first bytes are no text, and are symbols of the model as they stand."""
    if _expects_text(start.context) or not start.data.translate(None, _PRINTED):
        return False
    if can_pack(start.model):
        return True
    return start.model.size <= 256 and not start.data.translate(None, start.bytes_of_symbols)


def _refusing_later_text(data: Pieces[bytes], context: Context) -> Pieces[bytes]:
    """Junk at a board's start looks like raw bytes, so see whether lines of text follow."""
    seen = b""
    for piece in data:
        if piece and len(seen) < _MOST_JUNK:
            seen += piece
            if PRINTED_TEXT.search(seen[:_MOST_JUNK]):
                context.format = "auto"
                raise problem(
                    "the device began with junk, and now prints text; give ",
                    option(format="text"),
                    ", or ",
                    option(format="raw"),
                    " if it is noise",
                )
        yield piece


def _recognise_past_junk(start: Start) -> str:
    """Only a run of good lines settles that it is text, and only much junk that it is not."""
    context = start.context
    if not _JUNK.search(start.data.decode(errors="replace").rstrip("\ufffd")):
        return _recognise_lines(start)
    if lines := PRINTED_TEXT.search(start.data):
        printed = start.data[lines.start() :].decode(errors="replace").splitlines(keepends=True)
        good = "".join(line for line in printed if not _JUNK.search(line))
        return _recognise_lines(Start(good.encode(), start.is_whole, context))
    if start.is_whole or len(start.data) >= _MOST_JUNK or context.byte_order:
        return _recognise_lines(start)
    # Junk is no words of the right range, so a device that sends such words need not wait.
    if start.model.size > 256 and not _expects_text(context):
        with suppress(FormatError):
            return recognisers.words(start)
    raise Undecided


def _recognise_lines(start: Start) -> str:
    """Flat records of JSON, one on a line, are read as text, which can go on past a bad one."""
    format = _recognise(start)
    data = start.data
    if format == "json":
        if data.lstrip().startswith(b"{") and _FLAT_RECORD.search(data):
            return "text"
        start.require(len(data.splitlines()) >= ENOUGH_LINES or len(data) >= ENOUGH_TEXT)
    return format

"""Base64 in the standard or the URL-safe alphabet, with or without padding.

Four characters are three bytes. Padding may also stand in the middle, where several encoded texts
were put one after another. As in hex, a date would decode too, and so it is refused by name.
"""

import base64
import re
from collections.abc import Iterator

from arandom._errors import FormatError
from arandom._integers import round_down
from arandom.models._alphabet import Array

from .._chunks import Chunks
from .._context import Context
from .._preamble import is_words, skip_preamble
from ..binary._headerless import read_headerless
from ..tables._cells import TIMESTAMP
from ._hex import TIMESTAMP_REACH, stray_error

# Only a date or a time that is at least as long as 2024-05-06 is believed.
_MIN_TIMESTAMP_LENGTH = 10
# It turns the URL-safe alphabet into the standard one, and drops white space and quotes.
_TO_STANDARD = str.maketrans("-_", "+/", ' \t\n"\x1a\ufeff')


def is_title(line: str) -> bool:
    """Base64 is made of letters too, so a title must have a space between two words."""
    return is_words(line, r"\A(?!.*\w\W? \w).*")


def _is_run(text: str) -> bool:
    return bool(re.fullmatch("[A-Za-z0-9+/_-]*", text))


def read_base64(data: Chunks[bytes], context: Context) -> Chunks[Array]:
    return read_headerless(_decode(data, context), context)


def _decode(data: Chunks[bytes], context: Context) -> Chunks[bytes]:
    unfinished_group = ""
    is_first = True
    for block in skip_preamble(data, context, is_title, is_run=_is_run):
        if block is None:
            yield None
            continue
        timestamp = TIMESTAMP.search(block.text, 0, TIMESTAMP_REACH) if is_first else None
        is_first = False
        if timestamp and len(timestamp[0]) >= _MIN_TIMESTAMP_LENGTH:
            message = "this is a date or a time, not data; cut it out first"
            raise block.error(timestamp.start(), message)
        stray = re.search(r"[^A-Za-z0-9+/_= \t\n\"\x1a\ufeff-]", block.text)
        end = stray.start() if stray else len(block.text)
        text = unfinished_group + block.text[:end].translate(_TO_STANDARD)
        *ended_parts, open_part = text.split("=")
        grouped = round_down(len(open_part), 4)
        unfinished_group = open_part[grouped:]
        for part in filter(None, [*ended_parts, open_part[:grouped]]):
            yield from _decode_part(part)
        if stray:
            raise stray_error(block, end, "a base64 character")
    yield from _decode_part(unfinished_group)


def _decode_part(unpadded: str) -> Iterator[bytes]:
    has_lone_character = len(unpadded) % 4 == 1  # That has only six bits.
    good = unpadded[:-1] if has_lone_character else unpadded
    yield base64.b64decode(good + "==")  # Padding that is not needed is ignored.
    if has_lone_character:
        raise FormatError("the base64 text is cut short, or has a character too many")

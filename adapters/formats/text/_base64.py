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

from .._context import Context
from .._pieces import Pieces
from .._titles import below_titles, is_words
from ..binary._headerless import read_headerless
from ..tables._cells import STAMP
from ._hex import STAMP_REACH, stray_error

# Only a date or a time that is at least as long as 2024-05-06 is believed.
_LEAST_STAMP_LENGTH = 10
# It turns the URL-safe alphabet into the standard one, and drops white space and quotes.
_TO_STANDARD = str.maketrans("-_", "+/", ' \t\n"\x1a\ufeff')


def is_title(line: str) -> bool:
    """Base64 is made of letters too, so a title must have a space between two words."""
    return is_words(line, r"\A(?!.*\w\W? \w).*")


def _is_run(text: str) -> bool:
    return bool(re.fullmatch("[A-Za-z0-9+/_-]*", text))


def read_base64(data: Pieces[bytes], context: Context) -> Pieces[Array]:
    return read_headerless(_decode(data, context), context)


def _decode(data: Pieces[bytes], context: Context) -> Pieces[bytes]:
    unfinished_group = ""
    is_first = True
    for block in below_titles(data, context, is_title, is_run=_is_run):
        if block is None:
            yield None
            continue
        stamp = STAMP.search(block.text, 0, STAMP_REACH) if is_first else None
        is_first = False
        if stamp and len(stamp[0]) >= _LEAST_STAMP_LENGTH:
            raise block.error(stamp.start(), "this is a date or a time, not data; cut it out first")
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

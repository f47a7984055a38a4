"""The preamble: the lines of words above an input's data, each of which is called a title.

Each format says what its data looks like, and this module does the rest. A line of data with a typo
in it must never count as a title, since it would be dropped in silence.
"""

import itertools
import re
from collections.abc import Callable, Iterable
from typing import TypeVar

from arandom._arguments import brief
from arandom._errors import FormatError

from ._chunks import Chunks, flat_map
from ._context import Context
from ._lines import LONG_LINE, PADDING, Comments, LineSplitter, TextBlock, decoded

_Line = TypeVar("_Line")

MAX_TITLES = 32
# A sign of words: three letters in a row, or a character from another code page.
PROSE = re.compile(r"[^\W\d]{3}|\ufffd")
_ERROR_PAGE = re.compile(r"""\s*+(error\s*+(:|\d)|<!doctype|<html|<\?xml|\{\s*+"error)""", re.I)


def is_words(line: str, data: str) -> bool:
    """Whether a line has words, and at least a third of it does not match the pattern of `data`."""
    characters = "".join(line.split())
    others = "".join(re.sub(data, "", line).split())
    return 3 * len(others) >= len(characters) and bool(PROSE.search(line))


def count_titles(lines: Iterable[_Line], is_title: Callable[[_Line], bool]) -> int:
    return len(list(itertools.takewhile(is_title, itertools.islice(lines, MAX_TITLES))))


def skip_preamble(
    data: Chunks[bytes],
    context: Context,
    is_title: Callable[[str], bool],
    *,
    longest: int = LONG_LINE,
    has_comments: bool = True,
    may_be_empty: bool = False,
    is_run: Callable[[str], bool] = lambda text: False,
) -> Chunks[TextBlock]:
    """Yield the text below the preamble, for a format that can judge each line alone.

    A # begins a comment if the text `has_comments`. Titles alone are an error, unless the text
    `may_be_empty` since it is only a beginning. `is_run` is as for `LineSplitter`.
    """
    lines = LineSplitter(decoded(data, context.options), context, longest)
    comments = Comments()
    blocks = flat_map(lambda x: [comments.strip(x)], lines.blocks) if has_comments else lines.blocks
    titles: list[str] = []
    for line in blocks:
        if line is None:
            yield None
        elif line.text.strip(PADDING):
            refuse_error_page(line)
            content = line.text.strip(" \n")
            if len(content) >= LONG_LINE // 2 or len(titles) == MAX_TITLES or not is_title(content):
                lines.one_at_a_time = False
                lines.is_run = is_run
                yield from itertools.chain([line], blocks)
                return
            titles.append(content)
    if titles and not may_be_empty:
        raise only_titles("the format's data", titles[0])


def refuse_error_page(line: TextBlock) -> None:
    """A server's error message may hold numbers, and must not be read for them."""
    if _ERROR_PAGE.match(line.text):
        quoted = brief(line.text.strip())
        raise line.error(0, f"this is an error message or a web page, not data: {quoted}")


def only_titles(expected: str, title: str) -> FormatError:
    """Text that is all title is data of another kind, and not an empty input."""
    return FormatError(f"found none of {expected}, only text such as {brief(title)}")

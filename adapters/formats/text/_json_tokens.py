"""JSON as a stream of events, with limits that keep any input from crashing or hanging the parser.

The parser is ijson's, which is written in C. It crashes the process on an integer of over 4,300
digits, and it scans an unfinished string again with every chunk, which takes quadratic time. So
each chunk is checked first: a string is buffered until it is whole, and a number past the limits is
refused. The limits are stated in docs/tables.md.
"""

import itertools
import re
from collections.abc import Generator
from typing import Any

from arandom._errors import FormatError

from .._chunks import Chunks
from .._grammar import MAX_DIGITS

MAX_EXPONENT_DIGITS = 4
MAX_STRING = 1 << 25
_STRING_BODY = r'(?:[^"\\]++|\\.)*+'
_STRING = re.compile(f'"{_STRING_BODY}"', re.S)
_OPEN_STRING = re.compile(_STRING_BODY, re.S)
_UP_TO_OPEN_STRING = re.compile(f'(?:[^"]++|"{_STRING_BODY}")*+', re.S)
_NUMBER_CHARACTERS = "0123456789+-.eE"
# With every digit turned into a 0, a long number is a plain text, which is quick to find.
_TO_ZEROS = bytes.maketrans(b"123456789E", b"000000000e")
_TOO_LARGE = b"0" * (MAX_DIGITS + 1), b"0e" + b"0" * (MAX_EXPONENT_DIGITS + 1)

Event = tuple[str, Any]


def check_number_limits(text: str) -> None:
    """Refuse a number past the limits, in JSON that ends between two tokens."""

    def has_large_number(text: str) -> bool:
        zeroed = text.encode(errors="replace").translate(_TO_ZEROS, b"+-")
        return any(number in zeroed for number in _TOO_LARGE)

    # To take the strings out is slow, so it is done only if there may be such a number.
    if has_large_number(text) and has_large_number(_STRING.sub('""', text)):
        raise FormatError(
            f"the JSON has a number too large: the limit is {MAX_DIGITS:,} digits, and "
            f"{MAX_EXPONENT_DIGITS} in its exponent"
        )


def _before_open_string(text: str) -> str:
    """The text up to a string that it does not close, or all of it."""
    if "\\" not in text:
        return text[: text.rindex('"')] if text.count('"') % 2 else text
    whole = _UP_TO_OPEN_STRING.match(text)
    assert whole
    return whole[0]


def events(texts: Chunks[str]) -> Chunks[list[Event]]:
    """Parse one JSON document, or several that follow one another."""
    import ijson  # It is slow to import, and most inputs are not JSON.

    found = ijson.sendable_list()
    parser = ijson.basic_parse_coro(found, multiple_values=True)
    try:
        for text in _whole_tokens(texts):
            if text is None:
                yield None
            elif text:
                parser.send(text.encode(errors="replace"))
                yield found.copy()
                found.clear()
        parser.close()
        yield found
    except FormatError:
        raise
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        yield found
        cause = str(error).partition("\n")[0][:80]
        raise FormatError(f"the JSON is damaged or cut short: {cause}") from None


def _whole_tokens(texts: Chunks[str]) -> Chunks[str]:
    """The same text, but split only between tokens."""
    rest = ""
    for text in texts:
        if text is None:
            yield None
            continue
        rest += text.replace("\x1a", "")
        while len(whole := _before_open_string(rest)) < len(rest):
            check_number_limits(whole)
            yield whole
            rest = yield from _buffer_string(rest[len(whole) + 1 :], texts)
        check_number_limits(rest)
        finished = rest.rstrip(_NUMBER_CHARACTERS)
        if len(rest) - len(finished) > 3 * MAX_DIGITS:
            finished = rest  # That is no number, as the parser will say.
        yield finished
        rest = rest[len(finished) :]
    yield rest


def _buffer_string(text: str, texts: Chunks[str]) -> Generator[str | None, None, str]:
    """Yield the string that begins before `text` once it is whole, and return what follows it."""
    parts = ['"']
    length = 0
    for more in itertools.chain([""], texts):
        if more is None:
            yield None
            continue
        text += more.replace("\x1a", "")
        body = _OPEN_STRING.match(text)
        assert body
        parts.append(body[0])
        length += body.end()
        text = text[body.end() :]  # A backslash at the end waits for what it escapes.
        if length > MAX_STRING:
            raise FormatError(f"a string in JSON may have at most {MAX_STRING >> 20} MB")
        if text.startswith('"'):
            parts.append('"')
            break
    yield "".join(parts)
    return text[1:]

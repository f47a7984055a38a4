"""JSON as a stream of events, with limits that keep any input from crashing or hanging the parser.

The parser is ijson's, which is written in C and has two traps. It crashes the process on an integer
of over 4,300 digits, and it scans an unfinished string again with every piece, which takes
quadratic time. So each piece is looked at first: a string is held back until it is whole, and a
number past the limits is refused. The limits are stated in docs/tables.md.
"""

import re
from typing import Any

from arandom._errors import FormatError

from ._lines import Decoder

MAX_DIGITS = 4000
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


def require_modest_numbers(text: str) -> None:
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


class Events:
    """Parses one JSON document, or several that follow one another."""

    def __init__(self, encoding: str | None) -> None:
        import ijson  # It is slow to import, and most inputs are not JSON.

        self._errors = (ijson.JSONError, ValueError, ArithmeticError)
        self._events = ijson.sendable_list()
        self._parser = ijson.basic_parse_coro(self._events, multiple_values=True)
        self._decoder = Decoder(encoding)
        self._open_string: list[str] = []
        self._open_length = 0
        self._rest = ""  # the beginning of a number, or a backslash in the open string

    def feed(self, data: bytes, final: bool) -> tuple[list[Event], FormatError | None]:
        """The events that `data` completes, and what is wrong after them, if anything is."""
        problem = None
        try:
            text = self._whole_tokens(self._decoder.decode(data, final).replace("\x1a", ""), final)
            if text:
                self._parser.send(text.encode(errors="replace"))
            if final:
                self._parser.close()
        except FormatError as error:
            problem = error
        except self._errors as error:
            cause = str(error).partition("\n")[0][:80]
            problem = FormatError(f"the JSON is damaged or cut short: {cause}")
        events = list(self._events)
        self._events.clear()
        return events, problem

    def _whole_tokens(self, text: str, final: bool) -> str:
        text = self._rest + text
        self._rest = ""
        string = ""
        if self._open_string:
            end = self._hold_string(text, 0)
            if end is None:
                return "".join(self._open_string) if final else ""
            string = "".join(self._open_string)
            self._open_string = []
            self._open_length = 0
            text = text[end:]
        whole = _before_open_string(text)
        require_modest_numbers(whole)
        if final:
            return string + text
        if len(whole) < len(text):
            self._open_string = ['"']
            self._hold_string(text, len(whole) + 1)
            return string + whole
        finished = text.rstrip(_NUMBER_CHARACTERS)
        if len(text) - len(finished) > 3 * MAX_DIGITS:
            finished = text  # That is no number, as the parser will say.
        self._rest = text[len(finished) :]
        return string + finished

    def _hold_string(self, text: str, start: int) -> int | None:
        """Add to the open string. Return the offset after its end, if `text` has that."""
        body = _OPEN_STRING.match(text, start)
        assert body
        is_closed = text.startswith('"', body.end())
        end = body.end() + 1 if is_closed else body.end()
        self._open_string.append(text[start:end])
        self._open_length += end - start
        if self._open_length > MAX_STRING:
            raise FormatError(f"a string in JSON may have at most {MAX_STRING >> 20} MB")
        if is_closed:
            return end
        self._rest = text[end:]
        return None

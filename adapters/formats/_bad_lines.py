"""Skipping garbled lines, up to a share that the user has allowed.

A share of all the lines so far would be no limit for a service that has run for a year: by then it
could skip for days. So the limit is a token bucket. Each line adds the share to it, each bad line
takes one token out, and it never holds more than `_SPAN` lines add. An input that ends must also be
within the share as a whole.

If the symbols are independent, then so are those that are kept, since a line is skipped only for
its own content. In a chain the next symbol depends on the skipped one, so a Markov model refuses
this option.
"""

from fractions import Fraction

from arandom._errors import FormatError

from ._context import Context
from ._lines import TextBlock
from ._messages import format_error, option_name
from ._options import exact_share

# docs/boards.md states this. A longer span would pass a longer burst, and hide a fault for longer.
_SPAN = 10_000
_OPTION = option_name("skip_bad")


class BadLines:
    """Counts in the `context` the lines that are read and those that are skipped."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._share = exact_share(context.options.skip_bad or 0)
        self._max_tokens = max(self._share * _SPAN, Fraction(1))
        self._tokens = self._max_tokens

    def count_good(self, block: TextBlock) -> None:
        if self._share:
            self._count(block.line_count)

    def skip(self, line: TextBlock, error: FormatError) -> None:
        """Skip a line that has this `error`, or raise if that is not allowed."""
        context = self._context
        # Other fragments of a long line may have been read already.
        if not self._share or line.is_fragment:
            raise error
        self._count(1)
        if self._tokens < 1:
            raise format_error(error, "; that is more bad lines than ", _OPTION, " allows")
        self._tokens -= 1
        context.bad_lines += 1
        context.first_bad_line = context.first_bad_line or format_error(error)
        # Only the 1st, the 10th, the 100th and so on are logged, so that a year's log stays short.
        if str(context.bad_lines).rstrip("0") == "1":
            count = f"{context.bad_lines:,}"
            context.warn("warning: skipped a bad line (%s so far): %s", count, error)

    def finish(self) -> None:
        context = self._context
        summary = f"{context.bad_lines:,} of {context.lines:,} lines"
        if context.bad_lines > self._share * context.lines:
            too_many = f"{summary} are bad, which is more than "
            raise format_error(too_many, _OPTION, " allows; the first is ", context.first_bad_line)
        if context.bad_lines > 1:
            context.warn("warning: skipped %s in all", summary)

    def _count(self, lines: int) -> None:
        self._context.lines += lines
        self._tokens = min(self._tokens + lines * self._share, self._max_tokens)

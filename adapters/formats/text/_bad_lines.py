"""Leaving out garbled lines, up to a share that the user has allowed.

A share of all the lines so far would be no limit for a service that has run for a year: by then it
could skip for days. So the allowance is a token bucket. Each line adds the share to it, each bad
line takes one out, and it never holds more than what `_SPAN` lines add. An input that ends must
also be within the share as a whole.

If the symbols are independent, then those that are kept are too, since a line is kept or left out
for what it holds itself. In a chain each symbol depends on the one that was left out, so a Markov
model refuses this option.
"""

import logging
from decimal import Decimal
from fractions import Fraction

from arandom._arguments import brief
from arandom._errors import FormatError

from .._messages import Option
from ..tables._cells import number

Share = str | int | float | Decimal | Fraction | None

# docs/boards.md states this. A longer span would pass a longer burst, and hide a fault for longer.
_SPAN = 10_000
_log = logging.getLogger("arandom")


def require_share(share: Share) -> Fraction | None:
    """The argument `skip_bad` at its exact value, or None if no line is to be skipped."""
    if share is None:
        return None
    text = str(share).strip()
    value = share if isinstance(share, Fraction) else number(text.removesuffix("%").strip())
    if value is not None and text.endswith("%"):
        value = Fraction(value, 100)
    if value is None or not 0 <= value < 1:
        raise ValueError(
            f"skip_bad must be a share below 1, such as 0.01 or 1%, got {brief(share)}"
        )
    return Fraction(value) or None


class BadLines:
    """Counts the lines that are read and those that are `skipped`, and keeps the `first_error`."""

    def __init__(self, share: Fraction) -> None:
        self._share = share
        self._most_allowed = max(share * _SPAN, Fraction(1))
        self._allowed = self._most_allowed
        self._lines = 0
        self.skipped = 0
        self.first_error: FormatError | None = None

    @property
    def share_skipped(self) -> Fraction:
        return Fraction(self.skipped, self._lines or 1)

    def count_lines(self, lines: int) -> None:
        self._lines += lines
        self._allowed = min(self._allowed + lines * self._share, self._most_allowed)

    def skip(self, error: FormatError) -> None:
        """Count a line that has this `error`, or raise if there have been too many."""
        self.count_lines(1)
        if self._allowed < 1:
            raise FormatError(f"{error}; that is more bad lines than {Option('skip_bad')} allows")
        self._allowed -= 1
        self.skipped += 1
        self.first_error = self.first_error or FormatError(str(error))
        # Only the 1st, the 10th, the 100th and so on are logged, so that a year's log stays short.
        if str(self.skipped).rstrip("0") == "1":
            _log.warning("warning: skipped a bad line (%s so far): %s", f"{self.skipped:,}", error)

    def finish(self) -> None:
        """Call this at the end of the input."""
        summary = f"{self.skipped:,} of {self._lines:,} lines"
        if self.share_skipped > self._share:
            raise FormatError(
                f"{summary} are bad, which is more than {Option('skip_bad')} allows; "
                f"the first is {self.first_error}"
            )
        if self.skipped > 1:
            _log.warning("warning: skipped %s in all", summary)

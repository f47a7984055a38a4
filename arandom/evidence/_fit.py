"""Health tests for the fit of a source to its model: frequencies, serial dependence and drift.

Each measures n times a relative entropy between the counts of n symbols and the model. With f
free probabilities, chance alone takes that above t with probability at most exp(-t) (e t / f)**f,
for every n (Agrawal, arXiv:1904.02291). No real source fits perfectly, so a tolerance is added,
and counts start afresh after a bounded span: a small misfit never piles up into an alarm.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._alphabet import Array
from .._distribution import Distribution
from .._models import Model, order_of
from ._counting import add_counts, combine, concentration, dependence
from ._meter import nominal_rate
from ._repetition import WINDOW, Alarm

SPANS = (4 * WINDOW, 16 * WINDOW, 64 * WINDOW, 256 * WINDOW)
_MAX_CELLS = 1 << 17
_MAX_WINDOW_CELLS = 2048  # a larger table is too sparse to say anything about one window
_DEEP_CELLS = 512


def chance_limit(free: int, false_alarm: float) -> float:
    """The t at which the bound above equals `false_alarm`."""
    limit = 2 * (free - math.log(false_alarm)) + free
    for _ in range(20):  # Newton's method, from above
        excess = limit - free * (1 + math.log(limit / free)) + math.log(false_alarm)
        limit -= excess / (1 - free / limit)
    return limit


@dataclass(frozen=True)
class _Digit:
    """symbol // divisor % base. Large alphabets are judged by their high and low digits."""

    divisor: int
    base: int
    wraps: bool = False

    @staticmethod
    def high(size: int, base: int) -> "_Digit":
        divisor = -(-size // base)
        return _Digit(divisor, -(-size // divisor))

    @staticmethod
    def low(size: int, base: int) -> "_Digit":
        return _Digit(1, min(size, base), wraps=size > base)

    def of(self, symbols: Array) -> Array:
        if self.wraps:
            return symbols & (self.base - 1)
        return symbols // self.divisor if self.divisor > 1 else symbols

    def chances(self, model: Distribution) -> Array:
        size, digits = model.size, range(self.base)
        if not model.is_uniform:
            return np.bincount(self.of(np.arange(size)), model._floats, self.base)
        if self.wraps:
            return np.array(
                [(size - digit + self.base - 1) // self.base / size for digit in digits]
            )
        return np.array([min(self.divisor, size - digit * self.divisor) / size for digit in digits])


_Judge = Callable[[Array], Array]


class _Tally:
    """Counts of the words made of some digit of the symbol at each of some lags."""

    def __init__(
        self,
        test: str,
        finding: str,
        columns: list[tuple[int, _Digit]],
        free: int,
        judge: _Judge,
    ) -> None:
        self.test, self.finding, self.columns = test, finding, columns
        self.free, self.judge = free, judge
        self.cells = math.prod(digit.base for _, digit in columns)
        self.depth = columns[0][0]
        self.span = np.zeros((1, self.cells), np.int64)


class FitTests:
    """Feed it whole windows that do not cross the end of a span, and last any remainder."""

    def __init__(self, model: Model, tolerance: float, false_alarm: float) -> None:
        self._allowance = tolerance * nominal_rate(model) * math.log(2)
        self._tallies = [*_serial_tallies(model), *_own_tallies(model)]
        self._limits = [chance_limit(tally.free, false_alarm) for tally in self._tallies]
        self._previous: dict[_Tally, Array] = {}
        self._in_span = 0
        self.history = max((tally.depth for tally in self._tallies), default=0)
        self.tests_dependence = any(tally.test == _SERIAL for tally in self._tallies)

    @property
    def room(self) -> int:
        """How many symbols are left until the counts are next judged together."""
        return next(span for span in SPANS if span > self._in_span) - self._in_span

    def alarms(self, symbols: Array, start: int, last: bool) -> Iterator[Alarm | None]:
        count = len(symbols) - start
        self._in_span += count
        padding = np.zeros(max(self.history - start, 0), symbols.dtype)
        recent = (
            symbols[start - self.history :] if not len(padding) else np.append(padding, symbols)
        )
        digits = {d: d.of(recent) for d in {d for t in self._tallies for _, d in t.columns}}
        for tally, limit in zip(self._tallies, self._limits, strict=True):
            keys = combine(
                [(digits[d][self.history - lag :][:count], d.base) for lag, d in tally.columns]
            )
            skip = max(tally.depth - start, 0)
            if tally.cells > _MAX_WINDOW_CELLS:
                add_counts(keys, max(count, 1), tally.span, skip)
            elif count:
                rows = np.zeros((-(-count // WINDOW), tally.cells), np.int64)
                add_counts(keys, WINDOW, rows, skip)
                tally.span += rows.sum(axis=0)
                yield self._judge_windows(tally, limit, rows, count)
            if (last or self._in_span in SPANS) and tally.test != _DRIFT:
                yield self._judge(tally, limit, tally.span, self._in_span, count)
            if self._in_span == SPANS[-1]:
                tally.span[:] = 0
        self._in_span %= SPANS[-1]

    def _judge_windows(self, tally: _Tally, limit: float, rows: Array, count: int) -> Alarm | None:
        if tally.test != _DRIFT:
            return self._judge(tally, limit, rows, WINDOW, count)
        before = np.concatenate([self._previous.get(tally, rows[:1]), rows[:-1]])
        self._previous[tally] = rows[-1:].copy()
        return self._judge(tally, limit, np.hstack([before, rows]), 2 * WINDOW, count)

    def _judge(self, tally: _Tally, limit: float, rows: Array, n: int, count: int) -> Alarm | None:
        """Row i ends i windows after the first, and the last row ends with the `count` symbols."""
        misfits = tally.judge(rows)
        failed = np.flatnonzero(misfits > (math.sqrt(limit) + math.sqrt(n * self._allowance)) ** 2)
        if not failed.size:
            return None
        row = int(failed[0])
        judged = int(rows[row].sum())
        size = f"{misfits[row] / judged / math.log(2):.2g} bits a symbol over {judged:,} symbols"
        offset = count if row == len(rows) - 1 else (row + 1) * WINDOW
        return Alarm(offset - 1, tally.test, f"{tally.finding} ({size})")


_SERIAL, _DRIFT = "serial dependence", "drift"


def _context(model: Model) -> list[tuple[int, _Digit]]:
    return [(lag, _Digit(1, model.size)) for lag in range(order_of(model), 0, -1)]


def _serial_tallies(model: Model) -> Iterator[_Tally]:
    """Given its context, a symbol must not depend on what came before that."""
    size, order = model.size, order_of(model)
    high, low = _Digit.high(size, 16), _Digit.low(size, 16)
    views = [([(1, high)], high), ([(2, high)], high)]
    if high != low:
        # The last pair catches correlated bits across the boundary between two bytes.
        views += [([(1, low)], low), ([(1, _Digit.low(size, 4))], _Digit.high(size, 4))]
    elif (deepest := int(math.log(_DEEP_CELLS + 1, size)) - order - 1) > 1:
        views[1] = [(lag, high) for lag in range(deepest, 0, -1)], high
    before = f"those more than {order} before them" if order else "earlier ones"
    for earlier, following in views:
        shape = math.prod(digit.base for _, digit in earlier), size**order, following.base
        if math.prod(shape) <= _MAX_CELLS:
            columns = [(order + lag, digit) for lag, digit in earlier]
            columns += [*_context(model), (0, following)]
            free = shape[0] * shape[1] * (shape[2] - 1)
            judge = partial(dependence, shape=shape)
            yield _Tally(_SERIAL, f"symbols depend on {before}", columns, free, judge)


def _own_tallies(model: Model) -> Iterator[_Tally]:
    """Frequencies must be the model's or, where it names none, the same in adjacent windows."""
    size, contexts = model.size, model.size ** order_of(model)
    for digit in dict.fromkeys([_Digit.high(size, 256), _Digit.low(size, 256)]):
        if isinstance(model, Distribution):
            judge = partial(_divergence, costs=-np.log(np.maximum(digit.chances(model), 1e-300)))
            finding = "the frequencies are not the model's"
            yield _Tally("frequencies", finding, [(0, digit)], digit.base - 1, judge)
        elif contexts * digit.base <= _MAX_WINDOW_CELLS:
            columns, free = [*_context(model), (0, digit)], 2 * contexts * (digit.base - 1)
            pairs = partial(dependence, shape=(2, contexts, digit.base))
            yield _Tally(_DRIFT, "the frequencies changed suddenly", columns, free, pairs)


def _divergence(rows: Array, costs: Array) -> Array:
    totals = rows.sum(axis=1, keepdims=True)
    return np.asarray(concentration(rows) - concentration(totals) + np.einsum("ij,j", rows, costs))

"""What a type checker must infer. `test_types.py` has it checked; it is never run."""

from collections.abc import AsyncIterator, Iterator
from fractions import Fraction
from typing import Any, assert_type

import numpy as np
from anyio.abc import ObjectReceiveStream

import arandom as ar
from arandom import adapters


async def draws(pool: ar.Pool) -> None:
    assert_type(await pool.choice({"a": 1}), str)
    assert_type(await pool.choice([1.5, 2]), int)
    assert_type(await pool.choice(ar.Distribution({b"a": 1}), exclude=[b"b"]), bytes)
    assert_type(pool.choice_nowait(ar.Weights({"a": 1})), str)
    assert_type(pool.choice_nowait(ar.Weights([1, 2])), int)
    assert_type(pool.choice_nowait(ar.uniform(6)), int)
    assert_type(pool.choice_nowait(ar.uniform(["a", "b"])), str)
    assert_type(await pool.pick([0.5, 1.5], [1, 2]), float)
    assert_type(await pool.sample(range(9), 2), list[int])
    assert_type(await pool.sample({"a": 1}, 2, exclude=["b"]), list[str])
    assert_type(pool.sample_nowait(ar.Weights(ar.uniform([b"a"])), 2), list[bytes])
    assert_type(await pool.choice(np.ones(3)), int)
    assert_type(await pool.choice({"a": "1/3", "b": Fraction(2, 3), "c": np.float32(1)}), str)
    assert_type(pool.status, ar.PoolStatus)
    with pool.blocking() as view:
        assert_type(view.choice({"a": 1}), str)
        assert_type(view.randbytes(2), bytes)


# Both checkers report a comment that ignores nothing, so each of these lines must be an error.
# pyright: reportUnnecessaryTypeIgnoreComment=true
async def mistakes(pool: ar.Pool, weights: ar.Weights[str]) -> None:
    await pool.bernoulli(None)  # type: ignore[arg-type]
    pool.geometric_nowait([0.5])  # type: ignore[arg-type]
    await pool.choice(["a", "b"])  # type: ignore[list-item]
    await pool.choice({"a": None})  # type: ignore[dict-item]
    weights["a"] = None  # type: ignore[assignment]
    weights.replace({"a": None})  # type: ignore[arg-type]
    paced("soon")  # type: ignore[arg-type]


class Same(ar.Stage):
    def process(self, symbols: Any) -> Iterator[Any]:
        yield symbols


class Lengths(ar.Stage[int]):
    def process(self, symbols: Any) -> Iterator[Any]:
        yield symbols


@ar.operator
async def paced(stream: ar.Stream[Any], seconds: float) -> AsyncIterator[Any]:
    yield await stream.receive()


@ar.operator(model=ar.uniform([b"x", b"y"]), stop_safe=True)
async def letters(stream: ar.Stream[str]) -> AsyncIterator[bytes]:
    yield b"x"


async def streams() -> None:
    names = ar.stream(b"") | ar.health() | ar.to({"a": 1}) | ar.take(3) | ar.filter(bool)
    assert_type(names, ar.Stream[str])
    assert_type(await names.receive(), str)
    assert_type([name async for name in names], list[str])
    assert_type(names | ar.map(len), ar.Stream[int])
    assert_type(names | ar.split(2), tuple[ar.Stream[str], ...])
    assert_type(names | (ar.timeout(1) | ar.buffer(9)), ar.Stream[str])
    assert_type(names | (ar.health() | ar.to([1, 2]) | ar.take(1)), ar.Stream[int])
    assert_type(ar.fallback(names, names), ar.Stream[str])
    assert_type(ar.stream([], ar.Distribution({"a": 1})), ar.Stream[str])
    assert_type(ar.stream([], ar.Biased(2)), ar.Stream[Any])
    assert_type(names | Same.operator() | paced(1), ar.Stream[str])
    assert_type(names | Lengths.operator(), ar.Stream[int])
    assert_type(names | letters(), ar.Stream[bytes])
    assert_type(ar.zip(names, ar.testing.source(1)), ar.Stream[tuple[str, int]])
    with names.blocking() as view:
        assert_type(list(view), list[str])
        expects(names, view)


def expects(stream: ObjectReceiveStream[str], view: Iterator[str]) -> None: ...


async def without_parameters(
    stream: ar.Stream, target: ar.Distribution, weights: ar.Weights, stage: ar.Operator[ar.Stream]
) -> ar.Stream:
    stream |= ar.to(target) | ar.take(1)
    weights["a"] = weights[0] = await stream.receive()
    fresh = ar.Weights()
    fresh["a"] = 1
    await without_parameters(stream, ar.uniform(6), fresh, ar.health())
    return stream | stage


def sources() -> None:
    assert_type(adapters.system(), ar.Stream[int])
    assert_type(adapters.file("flips.txt", ar.uniform(["H", "T"])), adapters.Source[str])

"""What a type checker must infer. `test_types.py` has it checked; it is never run."""

from collections.abc import Iterator
from typing import Any, assert_type

from anyio.abc import ObjectReceiveStream

import arandom as ar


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
    with pool.blocking() as view:
        assert_type(view.choice({"a": 1}), str)
        assert_type(view.randbytes(2), bytes)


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

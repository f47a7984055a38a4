"""Batches, types, labels as input, filters, and other libraries as readers."""

import itertools
from collections import Counter
from fractions import Fraction

import aiostream
import anyio
import numpy as np
import pytest
from anyio.abc import ObjectReceiveStream
from anyio.streams.text import TextReceiveStream

import arandom as ar
from support import collect, cut, noise, read_all, root_half

pytestmark = pytest.mark.anyio
DIE = ar.uniform(range(1, 7))


async def test_batches_are_whole_and_the_rest_stays():
    async with ar.stream(cut(noise(100), [7])) as stream:
        assert [bytes(x) async for x in stream.batches(32)] == list(cut(noise(96), [32]))
        assert bytes(await stream.take(4)) == noise(100)[96:]
    batches = ar.stream([1, 2, 3, 999]).batches(2, dtype=int)
    assert (await anext(batches)).dtype == int
    with pytest.raises(ar.SymbolError):
        await anext(batches)


@pytest.mark.parametrize(
    ("model", "fits", "does_not"),
    [
        (ar.uniform(256), np.int16, np.int8),
        (ar.uniform(range(-1, 2)), float, np.uint64),
        (ar.uniform(2**24 + 3), float, np.float32),
        (ar.uniform([0.5, 1]), np.float16, int),
        (ar.uniform(["a", "bc"]), object, "U1"),
        (ar.uniform(3), object, bool),
    ],
)
async def test_a_dtype_must_hold_every_label(model, fits, does_not):
    stream = ar.stream([0, 1], model)
    with pytest.raises(ValueError, match="dtype must hold every label"):
        await stream.take(2, does_not)
    taken = await stream.take(2, dtype=fits)
    assert (taken.dtype, taken.tolist()) == (fits, list(model.labels[:2]))


async def test_absurd_sizes_are_refused_with_the_limit():
    stream = ar.adapters.system()
    for read in stream.take, stream.ready, stream.batches:
        with pytest.raises(ValueError, match="at most 4294967296"):
            await read(10**12)
    for build in ar.Distribution, ar.Weights, ar.to:
        for weights in range(1, 10**10), range(10**30), np.broadcast_to(np.uint8(1), 10**9):
            with pytest.raises(ValueError, match="at most 67,108,864"):
                build(weights)


@pytest.mark.parametrize(
    ("items", "model"),
    [
        ([6, 1, 3.0], DIE),
        (np.array([6, 1, 3], np.int8), ar.Biased(6, labels=range(1, 7))),
        (b"\6\1", DIE),
        ([0, 1, 0], ar.Distribution({1: 1, 0: 3})),
        ([-1, 10**30, None, "x"], ar.uniform([None, "x", 10**30, -1])),
        ([2**70, 1], ar.uniform(range(1, 2**71))),
        ([(6, 1), (2, 2)], ar.zip(ar.stream([], DIE), ar.stream([], DIE)).model),
        ([b"no", b"yes"], ar.uniform([b"yes", b"no"])),
    ],
)
async def test_labels_as_input(items, model):
    assert await read_all(ar.stream(items, model, labels=True)) == list(items)


@pytest.mark.parametrize("bad", [0, 7, 2.5, "1", {}, 2])
async def test_what_is_no_label_is_named(bad):
    model = ar.Distribution({1: 1, 2: 0, 6: 1})
    labels, error = await collect(ar.stream([[6, 1], 1, bad], model, labels=True))
    assert (labels, type(error)) == ([6, 1, 1], ar.SymbolError)
    assert f"position 3 holds {bad!r}" in str(error)


async def test_a_filter_is_exact():
    model, outputs = ar.Distribution({"a": 1, "b": 2, "c": 4}), Counter()
    for word in itertools.product(range(3), repeat=4):
        stream = ar.stream(word, model) | ar.filter(lambda label: label != "b")
        outputs[tuple(await read_all(stream))] += np.prod([model.probabilities[x] for x in word])
    assert stream.model == ar.Distribution({"a": 1, "c": 4})
    assert stream.stop_safe
    for word, chance in outputs.items():
        as_long = sum(p for other, p in outputs.items() if len(other) == len(word))
        assert chance / as_long == Fraction(4 ** word.count("c"), 5 ** len(word))


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (DIE, ar.uniform([2, 4, 6])),
        (ar.Biased(5), ar.Biased(3, labels=[0, 2, 4])),
        (ar.Biased(2), ar.Distribution([1])),
        (ar.MinEntropy(4, 2), ar.MinEntropy(2, 1, labels=[0, 2])),
        (ar.MinEntropy(4, 1.5), "may leave no entropy"),
        (ar.Markov(4), "chain with gaps"),
        (ar.Distribution([0, 1]), "keeps none"),
    ],
)
def test_a_filters_model(model, expected):
    even = ar.filter(lambda label: label % 2 == 0)
    if isinstance(expected, str):
        with pytest.raises(ValueError, match=expected):
            ar.stream([], model) | even
    else:
        assert (ar.stream([], model) | even).model == expected


def test_a_filter_of_irrational_chances():
    thirds = [lambda bits: root_half(bits + 2) / 4, lambda bits: 3 * root_half(bits + 2) / 4]
    model = ar.Distribution.real([lambda bits: 1 - root_half(bits), *thirds])
    (low, high), _ = (ar.stream([], model) | ar.filter(bool)).model.bounds(200)
    assert low <= Fraction(1, 4) <= high


async def test_anyio_takes_a_stream_as_its_own():
    stream = ar.stream([0, 1, 1], ar.uniform([b"a", b"b"]))
    assert isinstance(stream, ObjectReceiveStream)
    assert [text async for text in TextReceiveStream(stream)] == ["a", "b", "b"]
    with pytest.raises(anyio.EndOfStream) as caught:
        await stream.receive()
    assert isinstance(caught.value, ar.Exhausted)


async def test_aiostream_leaves_a_stream_open():
    async with ar.stream(noise(9)) as stream:
        first = await aiostream.stream.list(aiostream.stream.take(stream, 4))
        assert bytes([*first, *await stream.take(5)]) == noise(9)

"""`@ar.operator`, beyond the rules of the conformance suite."""

import anyio
import pytest

import arandom as ar
from arandom import adapters
from operators import halved, one_by_one
from support import collect, every_backend, noise

pytestmark = [pytest.mark.anyio, every_backend]


@pytest.mark.parametrize("labels", [range(1, 7), "abcdef", [(1, x) for x in range(6)]], ids=repr)
async def test_what_it_reads_it_may_yield(labels):
    model = ar.uniform(list(labels))
    async with ar.stream([5, 0, 3], model) | one_by_one() as stream:
        assert stream.model is model
        assert await collect(stream) == ([labels[5], labels[0], labels[3]], None)


async def test_a_new_model_is_checked_and_text_labels_may_be_numbered():
    @ar.operator(model=ar.uniform(["even", "odd"]))
    async def parity(stream):
        while True:
            yield await stream.receive() % 2
            yield "odd" if await stream.receive() < 9 else "neither"

    async with ar.stream([2, 3, 5]) | parity() as stream:
        assert await collect(stream) == (["even", "odd", "odd"], None)
    async with ar.stream([2, 9]) | parity() as stream:
        labels, error = await collect(stream)
    assert (labels, type(error)) == (["even"], ar.SymbolError)


async def test_it_closes_its_input_when_it_ends_and_cleans_up_when_it_is_closed():
    @ar.operator
    async def first(stream, count):
        try:
            yield await stream.take(count)
        finally:
            cleaned.append(count)

    cleaned, source = [], adapters.system()
    assert len((await collect(source | first(3)))[0]) == 3
    with pytest.raises(ar.ClosedError):
        await source.take(1)
    async with adapters.system() | first(9) as stream:
        await stream.receive()
    assert cleaned == [3, 9]


async def test_its_promises():
    assert not (adapters.system() | one_by_one()).stop_safe
    with pytest.raises(ValueError, match="not stop-safe"):
        ar.Pool(adapters.system() | one_by_one())
    async with ar.Pool(adapters.system() | halved(9)) as pool:
        assert len(await pool.randbytes(99)) == 99
        assert pool.exact
    hashed = ar.stream(noise(9), ar.MinEntropy(256, 4)) | halved(9)
    assert "halved works on" in hashed.promise


async def test_a_timeout_that_has_ended_it_is_final():
    device = ar.testing.source(1)
    device.stall()
    async with device | ar.timeout(0.001) | one_by_one() as stream:
        for _ in range(2):
            with anyio.fail_after(60), pytest.raises(ar.StreamTimeout) as raised:
                await stream.receive()
            assert not raised.value.retryable


async def test_mistakes_are_refused_at_once():
    async def without_yield(stream): ...

    with pytest.raises(TypeError, match="an async def that yields"):
        ar.operator(without_yield)
    with pytest.raises(TypeError, match="missing a required argument: 'size'"):
        halved()
    with pytest.raises(TypeError, match="model must be"):
        ar.operator(model=6)(one_by_one.__wrapped__)

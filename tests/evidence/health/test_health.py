import itertools

import numpy as np
import pytest

import arandom as ar
from arandom.evidence.health._repetition import proportion_cutoff
from support import collect, cut, draws, noise, sticky_bits

pytestmark = pytest.mark.anyio
BITS, BYTES = ar.uniform(2), ar.uniform(256)


async def check(items, model=BYTES, **settings):
    return await collect(ar.stream(items, model) | ar.health(**settings))


def test_the_standards_cutoffs():
    assert [proportion_cutoff(h, 2**-20, 1024) for h in (0.2, 0.4, 0.6, 0.8, 1)] == [
        941,
        840,
        748,
        664,
        589,
    ]
    assert [proportion_cutoff(h, 2**-20, 512) for h in (0.5, 1, 2, 4, 8)] == [410, 311, 177, 62, 13]


@pytest.mark.parametrize(
    ("settings", "cutoff"), [({}, 9), ({"min_entropy": 2, "false_alarm": 2**-20}, 11)]
)
@pytest.mark.parametrize("place", [0, 1020, 4090])
async def test_a_run_fails_at_the_cutoff_and_not_before(settings, cutoff, place):
    def with_run(length):
        return noise(5000)[:place] + b"\7" * length + noise(3000, 1)

    assert await check(with_run(cutoff - 1), **settings) == (list(with_run(cutoff - 1)), None)
    labels, error = await check(with_run(cutoff), **settings)
    assert (error.test, error.position) == ("repetition count", place + cutoff)
    assert len(labels) <= place


@pytest.mark.parametrize("model", [BYTES, ar.Biased(256)])
@pytest.mark.parametrize("good", [3000, 3070, 2700, 4096])
@pytest.mark.parametrize("chunk_sizes", [[100_000], [1, 333]])
async def test_no_zero_gets_out_when_good_bytes_turn_to_zeros(model, good, chunk_sizes):
    data = noise(good).replace(b"\0", b"\1")
    labels, error = await check(
        itertools.chain(cut(data, chunk_sizes), itertools.repeat(bytes(99))), model
    )
    assert isinstance(error, ar.HealthError)
    assert good - 1300 < len(labels) <= good
    assert bytes(labels) == data[: len(labels)]


def favouring_one_value():
    data = np.frombuffer(noise(9000), np.uint8).copy()
    data[4096:4608:12] = 7
    return data


def repeating_a_tenth():
    data = np.frombuffer(noise(60_000), np.uint8).copy()
    data[1::10] = data[::10]
    return data


@pytest.mark.parametrize(
    ("items", "model", "test"),
    [
        ([1, 0] * 5000, BITS, "short cycle"),
        ([1, 0] * 5000, ar.Biased(2), "short cycle"),
        ([1, 0] * 5000, ar.Markov(2, 1), "short cycle"),
        (noise(700) * 9, BYTES, "short cycle"),
        (noise(700) * 3, ar.Biased(256), "short cycle"),
        (list(range(6)) * 9, ar.uniform(6), "short cycle"),
        (favouring_one_value(), BYTES, "adaptive proportion"),
        (draws([46, 54], 300_000), BITS, "frequencies"),
        (draws([6, 6, 12], 300_000), ar.Distribution([5, 7, 12]), "frequencies"),
        (np.frombuffer(noise(9000), np.uint32) | 1, ar.uniform(2**32), "frequencies"),
        (sticky_bits(9000), BITS, "serial dependence"),
        (sticky_bits(9000), ar.Biased(2), "serial dependence"),
        (np.packbits(sticky_bits(9000)), ar.Biased(256), "serial dependence"),
        (
            np.stack([sticky_bits(5000), sticky_bits(5000, seed=1)], 1),
            ar.Markov(2, 1),
            "serial dependence",
        ),
        (repeating_a_tenth(), BYTES, "serial dependence"),
        (np.append(draws([1, 1], 4096), draws([1, 9], 4096)), ar.Biased(2), "drift"),
    ],
)
async def test_each_kind_of_failure_is_found_at_one_place_however_it_is_cut(items, model, test):
    items = np.frombuffer(items, np.uint8) if isinstance(items, bytes) else np.ravel(items)
    (labels, error), (same, again) = (
        await check(items, model),
        await check(cut(items, [700, 9]), model),
    )
    assert error.test == again.test == test
    assert (labels, error.position) == (same, again.position)
    assert len(labels) <= (error.position - 1) // 1024 * 1024


@pytest.mark.parametrize(
    ("symbols", "model"),
    [
        (noise(3_000_000), BYTES),
        (draws([499, 501], 3_000_000), BITS),
        (draws([98, 2], 1_000_000), ar.Biased(2)),
        (draws([999, 1], 1_000_000), ar.Distribution([999, 1])),
        (draws([1020] + [1] * 255, 600_000), ar.Biased(256)),
        (sticky_bits(600_000), ar.Markov(2, 4)),
        (np.frombuffer(noise(600_000), np.uint64), ar.uniform(2**64)),
        (np.random.default_rng(0).integers(1000, size=600_000), ar.uniform(1000)),
        (noise(300_000), ar.Markov(256, 1)),
    ],
    ids=lambda value: repr(value) if hasattr(value, "labels") else "",
)
async def test_good_sources_pass_whole(symbols, model):
    assert await check(symbols, model) == (list(symbols), None)


@pytest.mark.parametrize("count", [0, 1, 50, 100])
async def test_a_few_fair_rolls_raise_no_alarm(count):
    for seed in range(100):
        rolls = draws([1] * 6, count, seed)
        assert await check(rolls, ar.uniform(6)) == (rolls.tolist(), None)


async def test_what_came_before_a_read_error_is_tested_and_delivered():
    def unplugged():
        yield noise(1500)
        raise OSError("unplugged")

    labels, error = await check(unplugged())
    assert (bytes(labels), type(error)) == (noise(1500), OSError)

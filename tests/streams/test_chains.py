"""A `MarkovChain` as a stream's target and as its model."""

import numpy as np
import pytest

import arandom as ar
from arandom import adapters
from arandom.protocols import Restart
from support import collect, cut, noise

pytestmark = pytest.mark.anyio
WEATHER = ar.MarkovChain({"sun": [9, 1], "rain": [1, 1]}, "sun")
NO_REPEATS = ar.MarkovChain(1 - np.eye(3, dtype=int), "a", labels="abc")
BITS = ar.uniform(2)


def run_of(chain, count, seed=0):
    return ar.convert(ar.uniform(256), chain).run(noise(count // 2, seed))[:count]


async def test_a_stream_gives_the_labels_and_accounts_for_their_entropy():
    async with ar.stream(cut(noise(3000), [7, 500])) | ar.to(WEATHER) as stream:
        labels = [await stream.receive() for _ in range(50)] + list(await stream.take(20_000))
        assert labels == [WEATHER.labels[x] for x in run_of(WEATHER, 20_050)]
        assert stream.model is WEATHER
        assert stream.exact
        assert stream.stats.efficiency == pytest.approx(1, abs=0.001)
        assert not stream.stats.estimated


async def test_it_is_extracted_from_as_an_unknown_chain_is():
    days = run_of(WEATHER, 30_000)
    known, unknown = [
        await collect(ar.stream(days, model) | ar.health() | ar.to(BITS))
        for model in (WEATHER, ar.Markov(2, 1))
    ]
    assert known == unknown
    assert len(known[0]) > 0.95 * len(days) * WEATHER.entropy


async def test_it_allows_no_gaps_and_no_mixing():
    def days():
        return adapters.system() | ar.to(WEATHER)

    with pytest.raises(ValueError, match="gaps"):
        days() | ar.split(2)
    with pytest.raises(ValueError, match="gaps"):
        ar.stream(noise(9)) | ar.to(NO_REPEATS) | ar.filter(lambda label: label != "a")
    with pytest.raises(ValueError, match="no step of either"):
        ar.interleave(days(), days())
    shared = days()
    async with shared | ar.to(BITS) as bits:
        await bits.take(1)
        await shared.take(1)
        with pytest.raises(ar.SourceError, match="another reader"):
            await bits.take(100_000)


async def test_new_labels_keep_the_chain_known():
    async with adapters.system() | ar.to(WEATHER) | ar.map({"sun": 1, "rain": 0}.get) as stream:
        assert stream.model == ar.MarkovChain([[1, 1], [1, 9]], 1)


@pytest.mark.parametrize("pieces", [[1], [3], [99]])
async def test_an_impossible_step_is_an_error_after_what_came_before(pieces):
    symbols = np.array([1, 2, 0, 0, 1], np.uint8)
    labels, error = await collect(ar.stream(cut(symbols, pieces), NO_REPEATS))
    assert labels == ["b", "c", "a"]
    assert isinstance(error, ar.SymbolError)
    assert "position 3 holds 'a'" in str(error)


async def test_so_is_one_in_a_file_or_from_a_users_protocol(tmp_path):
    (path := tmp_path / "steps.txt").write_text("b\nc\nc\na\n")
    labels, error = await collect(adapters.file(path, NO_REPEATS))
    assert (labels, type(error)) == (["b", "c"], ar.SymbolError)

    careless = Restart(BITS, NO_REPEATS, {"0": "b", "1": "c"})
    labels, error = await collect(ar.stream([0, 1, 1], BITS) | careless)
    assert (labels, type(error)) == (["b", "c"], ar.SymbolError)


GOOD = [
    WEATHER,
    NO_REPEATS,
    ar.MarkovChain([[9999, 1], [1, 0]], 0),
    ar.MarkovChain([[1] * 8] + [[1] + [0] * 7] * 7, 0),
    ar.MarkovChain(np.random.default_rng(0).dirichlet([0.3] * 40, 40), 0),
    ar.MarkovChain(np.random.default_rng(0).integers(1, 4, (260, 260)), 0),
]


@pytest.mark.parametrize("chain", GOOD, ids=str)
async def test_a_true_chain_passes_the_health_tests(chain, caplog):
    async with ar.stream(noise(100_000)) | ar.to(chain) | ar.health() as stream:
        assert len(await stream.take(60_000)) == 60_000
    assert [record for record in caplog.records if "too many contexts" not in record.message] == []


async def test_other_chances_do_not():
    wetter = ar.MarkovChain({"sun": [9, 1], "rain": [1, 2]}, "sun")
    _, error = await collect(ar.stream(run_of(wetter, 30_000), WEATHER) | ar.health())
    assert error.test == "frequencies"
    assert "after 'rain'" in str(error)


async def test_ctrl_c_in_a_conversion_does_not_start_the_chain_again_in_silence():
    class Interrupted(ar.Protocol):
        source = BITS
        target = NO_REPEATS
        start = 0
        is_due = True

        def step(self, last, bit):
            if bit and Interrupted.is_due:
                Interrupted.is_due = False
                raise KeyboardInterrupt
            following = (last + 1 + bit) % 3
            return following, (following,)

    async with ar.stream([[0], [1], [0]], BITS) | Interrupted() as stream:
        assert await stream.receive() == "b"
        with pytest.raises(KeyboardInterrupt):
            await stream.receive()
        with pytest.raises(ar.SourceError, match="gap"):
            await stream.receive()

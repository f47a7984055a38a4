"""The findings depend neither on the prefilters nor on how the input is cut into batches."""

import numpy as np
import pytest

import arandom as ar
from arandom.evidence.health import _prefilters, _running_test
from arandom.evidence.health._monitor import Monitor, Settings

MODELS = [
    ar.uniform(2),
    ar.uniform(6),
    ar.uniform(8),
    ar.uniform(256),
    ar.uniform(1024),
    ar.Biased(2),
    ar.Biased(40),
    ar.Markov(2, 4),
    ar.Markov(2, 7),
    ar.Markov(3, 1),
    ar.MinEntropy(2, 0.95),
    ar.MinEntropy(4, 1.9),
    ar.MinEntropy(256, 7.5),
]
# Scoring every table is slow, and so is everything without the kernels.
SEEDS = 18 if ar.compiled() else 2


def faulty(model, seed):
    """Sound symbols, of which some from a random place on are stuck or copied."""
    generator = np.random.default_rng(seed)
    symbols = generator.integers(model.size, size=generator.integers(3000, 50_000))
    places = np.arange(generator.integers(64, len(symbols)), len(symbols), [1, 8, 3][seed % 3])
    places = places[generator.random(len(places)) < [0.03, 0.1, 0.3, 0.8][seed % 4]]
    symbols[places] = symbols[places - generator.choice([1, 5, 8, 33])] if seed % 2 else 0
    return symbols.astype(model.dtype)


def findings(model, symbols, batch=1 << 30, thorough=128):
    monitor = Monitor(model, Settings(thorough=thorough))
    while len(symbols) >= batch:
        monitor.examine(symbols[:batch])
        symbols = symbols[batch:]
    monitor.examine(symbols, last=True)
    return monitor.alarm, monitor.warning


@pytest.mark.skipif(not ar.compiled(), reason="there are no prefilters")
@pytest.mark.parametrize("model", MODELS, ids=str)
def test_prefilters_hide_nothing(model, monkeypatch):
    inputs = [faulty(model, seed) for seed in range(SEEDS)]
    filtered = [findings(model, symbols) for symbols in inputs]
    monkeypatch.setattr(
        _running_test,
        "candidate_tables",
        lambda _, *rest: _prefilters.candidate_tables(None, *rest),
    )
    assert filtered == [findings(model, symbols) for symbols in inputs]
    assert 0 < filtered.count((None, None)) < len(inputs)


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_batches_change_nothing(model):
    for seed in range(SEEDS):
        symbols = faulty(model, seed)
        whole = findings(model, symbols, thorough=16)
        assert whole == findings(model, symbols, batch=1024 * (3 + seed % 3), thorough=16)


@pytest.mark.parametrize("model", [ar.uniform(2), ar.Biased(256)], ids=str)
def test_a_late_replay_is_found_after_the_history_buffer_has_wrapped_round(model):
    symbols = np.random.default_rng(0).integers(model.size, size=3 << 20, dtype=np.uint8)
    symbols[-5000:] = symbols[-905_000:-900_000]
    alarm, _ = findings(model, symbols)
    assert (alarm.test, alarm.end) == ("replay", len(symbols))
    assert "900,000" in alarm.text

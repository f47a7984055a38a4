"""`diagnose` and `credit` must never lead to more output than a source holds."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import arandom as ar
from sources import (
    HARD_SOURCES,
    SOURCES,
    drifting_readings,
    mains_hum,
    memory_cells,
    noisy_readings,
    pure_tones,
    steady_readings,
)
from support import draws, guess, noise, sticky_bits


def words_twice(count):
    return np.frombuffer(noise(count // 2), np.uint32).repeat(2).tobytes()


def bits_made(symbols, size):
    """The fair bits that each piece of advice makes of a sample. No credit counts as 0."""
    found = ar.diagnose(symbols, size)
    credit = ar.credit(symbols, size, diagnosis=found)
    choices = [
        (credit, symbols),
        (found.model, symbols),
        (found.bit_model, np.unpackbits(symbols.astype(np.uint8))),
        (found.reversed_bit_model, np.unpackbits(symbols.astype(np.uint8), bitorder="little")),
    ]
    made = [] if credit else [0]
    for model, given_as in choices:
        if model:
            made.append(len(ar.convert(model, ar.uniform(2)).run(given_as, flush=True)))
    return made


@pytest.mark.parametrize(
    ("sample", "size", "model"),
    [
        (noise(50_000), 256, ar.uniform(256)),
        (np.frombuffer(noise(12_000), np.uint32), 2**32, ar.uniform(2**32)),
        (draws([48, 52], 100_000), 2, ar.Biased(2)),
        (draws([43, 57], 3000), 2, ar.Biased(2)),
        (draws([78] * 5 + [110], 3000), 6, ar.Biased(6)),
        (sticky_bits(50_000), 2, ar.Markov(2, 1)),
        (draws([1] * 6, 100), 6, ar.Biased(6)),
        (bytes(range(256)) * 99, 256, None),
        ([0, 1] * 9999, 2, None),
        (words_twice(20_000), 256, None),
        (draws([1, 1], 20_000) * (np.arange(20_000) % 32 > 0), 2, None),
        (np.random.default_rng(0).permutation(52), 52, None),
        (noise(30_000) + noise(30_000)[500:700] + noise(9000, 1), 256, None),
    ],
    ids=lambda value: str(value) if isinstance(value, ar.Model | None) else "",
)
def test_diagnosis_finds_the_strongest_model(sample, size, model):
    found = ar.diagnose(sample, size)
    assert (found.model, found.bit_model, found.too_short) == (model, None, len(sample) <= 100)
    assert found.count == len(sample)
    assert sum(found.frequencies) == found.count * (size <= 256)
    assert bool(found.objections) == (model != ar.uniform(size) and len(sample) != 100)


def test_diagnosis_sees_correlation_within_bytes():
    found = ar.diagnose(np.packbits(sticky_bits(400_000)), 256)
    assert found.bit_correlations[0] == pytest.approx(0.68, abs=0.01)
    as_bits = ar.diagnose(sticky_bits(400_000), 2)
    assert as_bits.entropies[:3] == pytest.approx([1, 0.634, 0.634], abs=0.005)


def test_slightly_sticky_bits_are_not_fair_bytes():
    found = ar.diagnose(np.packbits(sticky_bits(64_000, stay=0.55)), 256)
    assert (found.model, found.bit_model) == (None, ar.Markov(2, 1))


@pytest.mark.parametrize("size", [2, 6, 256])
def test_fair_samples_are_called_fair(size):
    models = {ar.diagnose(draws([1] * size, 1500, seed), size).model for seed in range(20)}
    assert models == {ar.uniform(size)}


def test_no_credit_for_a_signal_without_noise_or_for_a_stuck_source():
    tone = 2000 + 1500 * np.sin(np.arange(5000) / 7.3)
    assert ar.min_entropy(np.round(tone), 4096).bits > 1
    assert ar.credit(np.round(tone), 4096) is None
    assert ar.credit(bytes(5000), 256) is None
    readings, size, held = noisy_readings(np.random.default_rng(0), tone, 2, 4096)
    assert 0.4 * held < ar.credit(readings, size).bits * len(tone) < 0.6 * held


@pytest.mark.parametrize("source", SOURCES)
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32), count=st.integers(2000, 8000))
def test_advice_never_makes_more_than_the_source_holds(source, seed, count):
    symbols, size, held = source(np.random.default_rng(seed), count)
    assert max(bits_made(symbols, size)) <= held


@pytest.mark.parametrize("source", [*SOURCES, mains_hum])
@settings(max_examples=6)
@given(seed=st.integers(0, 2**32), count=st.integers(20, 1023) | st.integers(1024, 1500))
def test_no_beginning_of_a_sample_is_credited_with_more_than_its_source_holds(source, seed, count):
    symbols, size, held = source(np.random.default_rng(seed), 2000)
    credit = ar.credit(symbols[:count], size)
    assert credit is None or credit.bits <= held / len(symbols)


def credit_of_text(text):
    result = guess(text.encode())
    credit = ar.credit(result.values, result.spec.distribution.size)
    return credit.bits if credit else 0


# Each way to print comes with the least gain at which it tells all the counts apart.
PRINTINGS = {"{:.0f}": 1.2, "{:.2f}": 0.012, "{:.4f}": 0.00012, "{:.6e}": 0.001, "{:.7g}": 0.001}


@pytest.mark.parametrize("source", [drifting_readings, mains_hum, pure_tones, steady_readings])
@settings(max_examples=6)
@given(
    seed=st.integers(0, 2**32),
    form=st.sampled_from(list(PRINTINGS)),
    gain=st.floats(1, 300) | st.floats(-300, -1),
    offset=st.floats(-2000, 2000),
)
def test_the_same_readings_get_the_same_credit_however_they_are_printed(
    source, seed, form, gain, offset
):
    counts, _, _ = source(np.random.default_rng(seed), 1500)
    scaled = (counts + offset) * gain * PRINTINGS[form]
    as_counts = credit_of_text("\n".join(map(str, counts)))
    as_printed = credit_of_text("\n".join(map(form.format, scaled)))
    assert as_counts / 1.5 <= as_printed <= as_counts * 1.5


@pytest.mark.parametrize("source", HARD_SOURCES)
@settings(max_examples=4, derandomize=True)
@given(seed=st.integers(0, 2**32))
def test_advice_makes_no_more_than_the_source_holds_and_at_least_a_twentieth(source, seed):
    symbols, size, held = source(np.random.default_rng(seed))
    made = bits_made(symbols, size)
    assert held / 20 <= min(made) <= max(made) <= held


def test_a_diagnosis_saves_work_and_changes_no_credit():
    bits, _ = memory_cells(np.random.default_rng(0), 3, 4001)
    found = ar.diagnose(bits, 2)
    assert "frames of 4,001 symbols" in found.most_credit_witness
    assert ar.credit(bits, 2, diagnosis=found) == ar.credit(bits, 2)


@pytest.mark.parametrize(
    ("frames", "length", "order"),
    [(2, 80_000, "big"), (3, 40_003, "big"), (3, 40_003, "little"), (40, 4096, "big")],
)
def test_the_credit_of_frames_holds_against_one_who_knows_their_pattern(frames, length, order):
    rng = np.random.default_rng(0)
    leanings = np.tile(rng.normal(0, 8, length), frames)
    bits = leanings + rng.normal(size=len(leanings)) > 0
    sample = np.packbits(bits, bitorder=order)[:-1]
    pattern = np.packbits(leanings > 0, bitorder=order)[:-1]
    min_entropy = -np.log2(np.mean(sample == pattern))
    assert min_entropy / 2 < ar.credit(sample, 256).bits < min_entropy


def test_frames_are_found_beyond_what_the_compression_tests_see():
    frame = np.frombuffer(noise(1_100_001), np.uint8)
    flips = np.random.default_rng(1).random(len(frame)) < 0.1
    found = ar.diagnose(np.concatenate([frame, frame ^ flips]), 256)
    assert (found.model, found.bit_model, found.reversed_bit_model) == (None, None, None)
    assert 0 < found.most_credit < -np.log2(0.9)


def test_no_chain_fits_bits_that_lean_like_those_far_before():
    cells = np.random.default_rng(0).normal(size=400_000)
    found = ar.diagnose(np.packbits(cells + 0.06 * np.roll(cells, 777) > 0), 256)
    assert (found.model, found.bit_model, found.reversed_bit_model) == (None, None, None)


def test_the_credit_obeys_a_predictor_whose_code_is_long():
    """A line through the last two words hits one in five, and says nothing of the others."""
    words = np.frombuffer(noise(20_000), np.uint32).astype(np.int64)
    for place in np.flatnonzero(draws([4, 1], len(words))):
        words[place] = (2 * words[place - 1] - words[place - 2]) % 2**32
    assert ar.min_entropy(words, 2**32).bits > 4
    assert 2 < ar.credit(words, 2**32).bits < np.log2(5)


def test_a_short_sample_is_credited_with_a_margin():
    """The likeliest value has a chance of 1/5, and may come less often in a sample."""
    for seed in range(10):
        rng = np.random.default_rng(seed)
        sample = np.where(rng.random(1024) < 0.2, 77, rng.integers(0, 256, 1024))
        assert 0 < ar.credit(sample, 256).bits < np.log2(5)
        assert ar.credit(sample[:-1], 256) is None


@pytest.mark.parametrize("rate", [0.0006, 0.003])
def test_rare_counts_get_a_credit_near_their_min_entropy(rate):
    counts = np.random.default_rng(0).poisson(rate, 300_000)
    counts[1234] = 200
    min_entropy = rate / np.log(2)
    assert min_entropy / 4 < ar.credit(counts, 256).bits < min_entropy


@pytest.mark.parametrize(
    "signal",
    [
        lambda time: 40 * np.sin(time / 300),
        lambda time: time / 170,
        lambda time: time / 900 + 0.4 * np.sin(time * np.pi / 3),
        lambda time: 4 * np.sin(0.235 * time**2 / len(time)),
    ],
    ids=["slow tone", "ramp", "hum on a ramp", "small sweep"],
)
@pytest.mark.parametrize("level", [500, 500.3, 500.6])
def test_a_quiet_signal_without_noise_makes_no_key(signal, level):
    readings = np.round(level + signal(np.arange(18_000)))
    model = ar.credit(readings, 1024)
    assert model is None or model.bits * len(readings) < 320


@pytest.mark.parametrize("width", [24, 32, 64])
def test_wide_words_get_about_the_credit_of_their_bytes(width):
    data = np.frombuffer(noise(24_000), np.uint8)
    padded = np.pad(data.reshape(-1, width // 8), [(0, 0), (0, 8 - width // 8)])
    per_word = ar.credit(padded.view("<u8").reshape(-1), 2**width).bits
    assert per_word == pytest.approx(ar.credit(data, 256).bits * width / 8, rel=0.2)


def test_the_bytes_of_words_that_repeat_are_not_added_up():
    words = np.frombuffer(noise(40_000), np.uint64)
    sticky = words[np.cumsum(draws([1, 1], 5000), dtype=np.int64)]
    assert ar.min_entropy(sticky, 2**64).bits < 1.1


def test_two_values_of_a_wide_alphabet_are_diagnosed():
    assert ar.diagnose(draws([9, 1], 5000).astype(np.uint16) + 512, 1024).model == ar.Biased(1024)


def test_a_faint_correlation_is_explained_or_named():
    linked = ar.diagnose(sticky_bits(1_000_000, stay=0.504), 2)
    assert linked.correlations[0] > linked.correlation_by_chance
    assert (linked.model, linked.tolerated) == (ar.Markov(2, 1), None)

    # These take too many values for any chain to be fitted.
    values = np.random.default_rng(0).normal(size=500_001)
    readings = np.round(512 + 60 * (values[1:] + 0.011 * values[:-1]))
    found = ar.diagnose(readings, 1024)
    assert found.correlations[0] > found.correlation_by_chance
    assert found.model == ar.Biased(1024)
    assert "correlation" in found.tolerated

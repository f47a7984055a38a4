"""Synthetic sources whose entropy is known. Each gives (symbols, alphabet size, bits held)."""

import math

import numpy as np


def entropy(chances):
    chances = np.asarray(chances, float)
    return -np.sum(chances * np.log2(np.maximum(chances, 1e-300)), axis=-1)


def coin_entropy(chance):
    return entropy(np.stack([chance, 1 - np.asarray(chance)], -1))


def noisy_readings(rng, signal, sigma, size):
    """A known signal plus Gaussian noise, rounded and clipped as a converter does."""
    readings = np.clip(np.round(signal + rng.normal(0, sigma, len(signal))), 0, size - 1)
    some = signal[:: len(signal) // 200 + 1, None]
    edges = np.round(some) + np.arange(-int(6 * sigma) - 2, int(6 * sigma) + 3) + 0.5
    below = np.vectorize(math.erf)((edges - some) / (max(sigma, 1e-9) * 2**0.5)) / 2
    return readings.astype(int), size, len(signal) * entropy(np.diff(below)).mean()


def periodic_readings(rng, count):
    size, period = rng.choice([256, 1024, 2**16]), int(2 ** rng.uniform(1, 8))
    pattern = np.resize(rng.uniform(0.2, 0.8, period) * size, count)
    return noisy_readings(rng, pattern, 2 ** rng.uniform(-2, 3), int(size))


def periodic_bits(rng, count):
    pattern, flips = rng.integers(0, 2, int(2 ** rng.uniform(1.5, 8))), rng.uniform(0.01, 0.35)
    bits = np.resize(pattern, count) ^ (rng.random(count) < flips)
    return bits, 2, len(pattern) + count * coin_entropy(flips)


def drifting_coin(rng, count):
    turns = np.arange(count) * 2 * np.pi / 2 ** rng.uniform(4, 14)
    chances = 0.5 + rng.uniform(0.1, 0.49) * np.sin(turns)
    return (rng.random(count) < chances).astype(int), 2, coin_entropy(chances).sum()


def drifting_readings(rng, count):
    slope = np.linspace(300, rng.uniform(310, 3800), count)
    return noisy_readings(rng, slope, 2 ** rng.uniform(-2, 3), 4096)


def hidden_state(rng, count):
    size, states = int(rng.choice([2, 6, 256])), rng.integers(2, 5)
    leave, chances = 2 ** rng.uniform(-10, -3), rng.dirichlet([0.4] * size, states)
    path = np.cumsum(rng.random(count) < leave) % states
    symbols = (rng.random((count, 1)) > chances.cumsum(axis=1)[path, :-1]).sum(axis=1)
    belief, bits = np.eye(states)[0], 0
    for symbol in symbols:  # the forward algorithm gives the sample's own information
        belief = ((1 - leave) * belief + leave * np.roll(belief, 1)) * chances[:, symbol]
        bits, belief = bits - math.log2(belief.sum()), belief / belief.sum()
    return symbols, size, bits


def repeated_words(rng, count):
    width, again = int(rng.choice([1, 2, 3, 4, 8, 64, 200])), rng.choice([0.1, 0.5, None])
    words = count // width
    fresh = np.arange(words) % 2 == 0 if again is None else rng.random(words) > again
    data = rng.integers(0, 256, (words, width))[fresh.cumsum() - 1].reshape(-1)
    return data, 256, 8 * width * (fresh.sum() + 1) + words * coin_entropy(again or 0.0)


def smooth_signal(rng, count):
    size, time = int(rng.choice([256, 4096, 2**16])), np.arange(count)
    shape = rng.choice(["tones", "sweep", "triangle", "square"])
    turns = time * 2 ** rng.uniform(-9, -0.5, (rng.integers(1, 5), 1)) + rng.uniform(0, 6)
    wave = {
        "tones": np.sin(turns).mean(axis=0),
        "sweep": np.sin(turns[0] * time / count),
        "triangle": np.arcsin(np.sin(turns[0])) / 1.6,
        "square": np.sign(np.sin(turns[0])),
    }[shape]
    sigma = 2 ** rng.uniform(-3, 3)
    return noisy_readings(rng, size * (0.5 + rng.uniform(0.05, 0.4) * wave), sigma, size)


def mains_hum(rng, count):
    turns = np.arange(count) * 2 * np.pi * 50.013 / rng.choice([860, 1000, 8000])
    wave = sum(np.sin(k * turns + k) / k for k in range(1, rng.integers(2, 12), 2))
    return noisy_readings(rng, 2000 + rng.uniform(20, 1500) * wave, 2 ** rng.uniform(-1, 2), 4096)


def pure_tones(rng, count):
    turns = np.arange(count) * 2 ** rng.uniform(-6, 0, (rng.integers(1, 4), 1))
    return noisy_readings(rng, 2000 + rng.uniform(20, 1500) * np.sin(turns).mean(axis=0), 0, 4096)


def steady_readings(rng, count):
    level = np.full(count, rng.uniform(300, 3000))
    return noisy_readings(rng, level, 2 ** rng.uniform(-1, 6), 4096)


SOURCES = [
    periodic_readings,
    periodic_bits,
    drifting_coin,
    drifting_readings,
    hidden_state,
    repeated_words,
    smooth_signal,
]


# The sources below are easy to overrate or to underrate. Each picks its own length, which holds
# enough for several hashes. The pattern that frames share is not counted as entropy.


def frame_shape(rng, least_symbols):
    """A number of frames and their length, such that all have `least_symbols` or a few more."""
    frames = int(rng.choice([2, 3, 5, 24]))
    return frames, least_symbols // frames + int(rng.integers(1, 1000))


def memory_cells(rng, frames, length):
    """The bits of some power-ups, and their entropy. Each cell leans its own way, as in SRAM."""
    leanings = rng.normal(0, rng.uniform(3, 12), length)
    chances = (1 + np.vectorize(math.erf)(leanings / 2**0.5)) / 2
    bits = rng.random((frames, length)) < chances
    return bits.reshape(-1).astype(np.uint8), frames * coin_entropy(chances).sum()


def frames_of_bits(rng):
    bits, held = memory_cells(rng, *frame_shape(rng, 60_000))
    return bits, 2, held


def frames_of_packed_bits(rng):
    """Most of these frames end in the middle of a byte."""
    bits, held = memory_cells(rng, *frame_shape(rng, 120_000))
    order = rng.choice(["big", "little"])
    return np.packbits(bits[: len(bits) // 8 * 8], bitorder=order), 256, held


def frames_of_pixels(rng):
    """Dark images: each pixel has its own offset, and each frame may have its own brightness."""
    frames, length = frame_shape(rng, 20_000)
    offsets = rng.normal(20_000, 2 ** rng.uniform(4, 11), length)
    brightness = rng.normal(0, rng.choice([0, 100]), (frames, 1))
    signal = (offsets + brightness).reshape(-1)
    return noisy_readings(rng, signal, 2 ** rng.uniform(-1.5, 3), 2**16)


def sparse_counts(rng):
    """Rare hits on a dark sensor, and at times one hot pixel."""
    rate = 2 ** rng.uniform(-7, -4)
    count = int(1000 / rate)
    sizes = 0.7 * 0.3 ** np.arange(30)
    chances = np.append(1 - rate, rate * sizes)
    counts = rng.choice(len(chances), count, p=chances / chances.sum())
    held = -np.log2(chances[counts]).sum()
    counts[rng.integers(count)] = rng.choice([0, 200])
    return counts, 256, held


def quiet_readings(rng):
    """Noise of less than one step, on a level that drifts across the steps."""
    time = np.arange(40_000)
    turns = time / 2 ** rng.uniform(5, 8) + rng.uniform(0, 6)
    wave = rng.choice([np.sin(turns), np.arcsin(np.sin(turns)), time / 2000])
    level = rng.uniform(200, 300) + rng.uniform(2, 8) * wave
    return noisy_readings(rng, level, rng.uniform(0.18, 0.45), 1024)


def wide_words(rng):
    """Words of independent bits, which may be biased."""
    width = int(rng.choice([12, 16, 24, 31, 32, 48, 64]))
    chance = rng.choice([0.5, 0.48, 0.3])
    bits = rng.random((int(rng.integers(2000, 5000)), width)) < chance
    words = (bits.astype(np.uint64) << np.arange(width, dtype=np.uint64)).sum(axis=1)
    return words, 2**width, -np.log2(np.where(bits, chance, 1 - chance)).sum()


HARD_SOURCES = [
    frames_of_bits,
    frames_of_packed_bits,
    frames_of_pixels,
    sparse_counts,
    quiet_readings,
    wide_words,
]

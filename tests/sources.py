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


SOURCES = [
    periodic_readings,
    periodic_bits,
    drifting_coin,
    drifting_readings,
    hidden_state,
    repeated_words,
    smooth_signal,
]

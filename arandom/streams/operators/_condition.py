"""The stage for sources that fit no exact model."""

from arandom._arguments import positive
from arandom.evidence.health._monitor import Monitor, Settings
from arandom.models._alphabet import Array
from arandom.models._distribution import uniform
from arandom.models._model import least_entropy
from arandom.models._unknown import MinEntropy
from arandom.protocols.conditioners._sha256 import Sha256
from arandom.protocols.conditioners._toeplitz import MAX_BITS, Seed, Seeded, seed_bits
from arandom.streams._stream import Operator, Stream

EPSILON = 2.0**-64  # The default distance from uniform, which matches SHA-256's 64 spare bits.


def condition(seed: Seed | None = None, epsilon: float = EPSILON) -> Operator[Stream[int]]:
    """Hash a noisy stream into bytes that are very nearly uniform.

    Use it for noise that fits no simpler model than `MinEntropy`, and for keys. It also accepts a
    source with known probabilities. The output is not `exact`, and the stream's `promise` says what
    holds instead. `ar.to` does this by itself for a `MinEntropy` stream, without a seed.

    Without a `seed`, each block that is credited with 320 bits gives the 256 bits of its SHA-256. A
    shorter last block gives nothing.

    With a `seed`, the Toeplitz extractor is used. A block then gives its credit less 2
    log2(1/epsilon) bits, in whole bytes, and those are within `epsilon` of uniform. The distances
    of all blocks add up.

    Noise must be conditioned before it is shared, so a branch of `ar.split` is refused.

    Args:
        seed: Uniformly random bytes, or a sequence of bits, independent of the source. 4,096 bytes
            usually do. It need not be secret, and can be used again. By default there is none.
        epsilon: The greatest distance from uniform of one block's output. It lies between 0 and 1,
            and is 2^-64 by default. Any other value needs a `seed`.

    Raises:
        TypeError: `seed` is neither bytes nor a sequence, or `epsilon` is no number.
        ValueError: `epsilon` is out of range or lacks a seed, or the seed fails the health tests.
            When the operator is attached, it also means that the model states no min-entropy or too
            little for a block, that the seed is too short, or that the stream is a branch of split
            noise.

    Examples:
        At 2 bits each, 160 readings make a block, so 400 readings give two hashes of 32 bytes.

        >>> import random
        >>> import arandom as ar
        >>> readings = random.Random(1).choices(range(500, 520), k=400)  # These stand in for noise.
        >>> async with ar.stream(readings, ar.MinEntropy(1024, bits=2)) | ar.condition() as stream:
        ...     output = bytes([byte async for byte in stream])
        >>> len(output), output[:8].hex(), stream.exact
        (64, 'd51f927c60454adc', False)
    """
    distance = positive("epsilon", epsilon, below=1)
    if seed is None and distance != EPSILON:
        raise ValueError("epsilon needs a seed: SHA-256 has no proved distance from uniform")
    bits = None if seed is None else _checked_seed(seed)

    def build(stream: Stream) -> Stream:
        entropy = least_entropy(stream.model)
        if not entropy:
            raise ValueError(
                f"condition needs a min-entropy, and {stream.model} states none; "
                "use ar.MinEntropy(n, bits) as the model"
            )
        source = MinEntropy(stream.model.size, entropy)
        conditioner = Sha256(source) if bits is None else Seeded(source, bits, distance)
        return stream | conditioner

    return Operator(build)


def _checked_seed(seed: Seed) -> Array:
    """The seed's bits. A seed of zeros, or of text, would give output that only looks right."""
    # A matrix needs a bit for each row and each column, so no more than this is ever used.
    bits = seed_bits(seed)[: 2 * MAX_BITS].copy()
    monitor = Monitor(uniform(2), Settings())
    monitor.examine(bits, last=True)
    if monitor.alarm:
        raise ValueError(f"seed must be uniformly random, but {monitor.alarm.text}")
    return bits

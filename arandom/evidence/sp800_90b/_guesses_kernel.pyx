"""The loops of `_guesses`, which defines each function with NumPy and explains the terms.

Who hits in a round is as random as the sample, so a branch on it would often be mispredicted. Most
inner loops therefore use arithmetic on flags in place of an `if`.
"""

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

import numpy as np

include "source_digest.pxi"

cdef enum:
    ORDERS = 16
    # The last field of a packed (count, index) or (count, symbol).
    INDEX_BITS = 4
    INDEX_MASK = 15
    SYMBOL_BITS = 8
    SYMBOL_MASK = 255
    # The last field of a packed (count, time). A cast to uint32_t takes it out.
    TIME_BITS = 32
    # The rounds that `best_lag_hits` runs at a time. It is a tuned choice: in a longer stretch
    # more lags can reach the winner. The hits of one stretch must fit in a byte.
    STRETCH = 64


def winners(const uint16_t[::1] hits):
    cdef Py_ssize_t rounds = hits.shape[0]
    cdef uint8_t[::1] found = np.empty(rounds, np.uint8)
    cdef int32_t[::1] scores = np.zeros(ORDERS, np.int32)
    cdef int32_t high_score = 0
    cdef int32_t winner = 0
    cdef int32_t challenger  # the largest (score, index) of those that hit in this round
    cdef int32_t hit
    cdef Py_ssize_t i, index
    with nogil:
        for i in range(rounds):
            found[i] = winner
            challenger = 0
            for index in range(ORDERS):
                hit = (hits[i] >> index) & 1
                scores[index] += hit
                # -hit has all bits set after a hit, and none after a miss.
                challenger = max(challenger, -hit & ((scores[index] << INDEX_BITS) | index))
            if (challenger >> INDEX_BITS) >= max(high_score, 1):
                high_score = challenger >> INDEX_BITS
                winner = challenger & INDEX_MASK
    return found


def best_lag_hits(const uint8_t[::1] symbols, Py_ssize_t lags):
    """Like `_guesses.best_lag_hits`.

    A lag that trails the winner by more than a stretch cannot take the lead within it. Its hits
    are only added up, in a loop that the compiler can vectorize. The other lags, the *contenders*,
    are run round by round.
    """
    cdef Py_ssize_t rounds = symbols.shape[0]
    cdef const uint8_t *sample = &symbols[0]
    cdef uint8_t[::1] found = np.zeros(rounds, np.uint8)
    cdef int32_t[::1] scores = np.zeros(lags + 1, np.int32)  # by lag
    cdef int32_t[::1] contenders = np.zeros(lags, np.int32)
    cdef int32_t high_score = 0
    cdef int32_t winner = 1  # a lag, not an index
    cdef int32_t hit, takes_lead
    cdef uint8_t matches
    cdef Py_ssize_t begin = 0
    cdef Py_ssize_t end, contending, i, lag, index
    with nogil:
        while begin < rounds:
            end = min(begin + STRETCH, rounds)
            contending = 0
            for lag in range(1, lags + 1):
                # Only the loop for contenders checks that a lag stays within the sample.
                if begin < lag or scores[lag] + STRETCH >= high_score:
                    contenders[contending] = lag
                    contending += 1
                else:
                    matches = 0
                    for i in range(begin, end):
                        matches += sample[i] == sample[i - lag]
                    scores[lag] += matches
            for i in range(begin, end):
                found[i] = i >= winner and sample[i] == sample[i - winner]
                for index in range(contending):
                    lag = contenders[index]
                    hit = i >= lag and sample[i] == sample[i - lag]
                    scores[lag] += hit
                    takes_lead = hit & (scores[lag] >= high_score)
                    high_score = max(high_score, scores[lag])
                    winner += takes_lead * (lag - winner)  # if takes_lead: winner = lag
            begin = end
    return found


def commonest(const uint8_t[::1] symbols, Py_ssize_t size, Py_ssize_t window):
    cdef Py_ssize_t rounds = symbols.shape[0]
    cdef int16_t[::1] found = np.full(rounds, -1, np.int16)
    # Each value has a (count in the window, time last seen). The time also tells which value it is.
    cdef int64_t[::1] standings = np.zeros(size, np.int64)
    cdef int64_t best = 0
    cdef int64_t count
    cdef uint8_t entering, leaving
    cdef Py_ssize_t i, value
    with nogil:
        for i in range(rounds):
            entering = symbols[i]
            count = (standings[entering] >> TIME_BITS) + 1
            standings[entering] = (count << TIME_BITS) | i
            best = max(best, standings[entering])
            if i >= window:
                leaving = symbols[i - window]
                standings[leaving] -= (<int64_t>1) << TIME_BITS
                # The best must be sought again only if it has lost a count. For bits, the search
                # is too short to be worth a branch that goes either way at random.
                if size == 2 or leaving == symbols[<uint32_t>best]:
                    best = 0
                    for value in range(size):
                        best = max(best, standings[value])
            if window <= i + 1 < rounds:
                found[i + 1] = symbols[<uint32_t>best]
    return found


cdef struct Word:
    uint64_t key  # the number of the word without its last symbol, times `size`, plus that symbol
    int64_t best  # the largest (count, symbol) among its followers, or 0 if it has none
    int64_t count  # how often its last symbol has followed the rest


def follow(
    const uint8_t[::1] symbols,
    Py_ssize_t size,
    Py_ssize_t start,
    Py_ssize_t max_pairs,
    Py_ssize_t max_contexts,
):
    """The three arrays of `_guesses.OrderResults`.

    The words that have been seen form a tree. The children of a context are that context with each
    of its followers, and the child that a round reaches is the next round's context of the next
    order. Words are numbered: 0 is no word, 1 to `size` are the single symbols, and the rest are
    numbered as they come. A hash table with linear probing finds a child by its key.
    """
    if size == 2:
        return follow_bits(symbols, start, max_pairs, max_contexts)
    cdef Py_ssize_t rounds = symbols.shape[0]

    # Each order adds at most one word in a round. And each context has at most `size` children,
    # beside the words of the first ORDERS rounds, which may be made before counting starts.
    # These products can be far too large for a Py_ssize_t of 32 bits.
    cdef int64_t most_by_pairs = ORDERS * <int64_t>min(max_pairs, rounds)
    cdef int64_t most_by_contexts = <int64_t>max_contexts * size + ORDERS * ORDERS
    cdef int64_t most_words = size + 1 + min(most_by_pairs, most_by_contexts)
    cdef uint8_t[::1] memory = np.zeros(most_words * sizeof(Word), np.uint8)
    cdef Word *words = <Word *>&memory[0]
    cdef int32_t next_word = size + 1

    # The table is at most two thirds full. A key's cell is the top bits of its product with 2**64
    # over the golden ratio, which spreads neighbouring keys evenly (Fibonacci hashing).
    cdef int cell_bits = int(most_words * 3 // 2).bit_length()
    cdef int hash_shift = 64 - cell_bits
    cdef uint64_t golden = 0x9E3779B97F4A7C15
    cdef uint64_t cells = (<uint64_t>1) << cell_bits
    cdef int32_t[::1] children = np.zeros(cells, np.int32)

    cdef int32_t[::1] contexts = np.zeros(ORDERS + 1, np.int32)  # the present one of each index
    cdef int32_t[::1] pairs = np.zeros(ORDERS, np.int32)  # how many each index has admitted
    cdef Py_ssize_t room = max_contexts  # how many more contexts may be admitted

    cdef uint16_t[::1] hits = np.empty(rounds, np.uint16)
    cdef uint16_t[::1] guessed = np.empty(rounds, np.uint16)
    cdef uint8_t[::1] surest = np.empty(rounds, np.uint8)

    cdef Word *context
    cdef uint64_t key, cell
    cdef int64_t best, strongest, symbol
    cdef int32_t child
    cdef uint32_t hit_mask, guess_mask
    cdef bint is_counted
    cdef Py_ssize_t i, index
    with nogil:
        for i in range(rounds):
            symbol = symbols[i]
            hit_mask = 0
            guess_mask = 0
            strongest = 0
            # The longest context goes first. It has the first claim on the room that is left, and
            # each index can then overwrite the context of the one above it.
            for index in range(ORDERS - 1, -1, -1):
                contexts[index + 1] = 0
                if not contexts[index]:
                    continue
                context = &words[contexts[index]]

                # Guess.
                best = context.best
                if best:
                    guess_mask |= 1 << index
                    hit_mask |= ((best & SYMBOL_MASK) == symbol) << index
                    strongest = max(strongest, ((best >> SYMBOL_BITS) << INDEX_BITS) | index)

                # A context takes up room from when its first follower is counted.
                is_counted = i >= start and (best > 0 or room > 0)
                room -= is_counted and not best

                # Find the child for this symbol, or add it if the limits allow.
                key = <uint64_t>contexts[index] * size + symbol
                cell = (key * golden) >> hash_shift
                while children[cell] and words[children[cell]].key != key:
                    cell = (cell + 1) & (cells - 1)
                child = children[cell]
                if not child:
                    if pairs[index] == max_pairs or (i >= start and not is_counted):
                        continue
                    child = next_word
                    next_word += 1
                    children[cell] = child
                    words[child].key = key
                    pairs[index] += 1
                contexts[index + 1] = child

                # Learn.
                if is_counted:
                    words[child].count += 1
                    context.best = max(best, (words[child].count << SYMBOL_BITS) | symbol)
            contexts[0] = symbol + 1
            hits[i] = hit_mask
            guessed[i] = guess_mask
            surest[i] = strongest & INDEX_MASK
    return hits, guessed, surest


cdef follow_bits(
    const uint8_t[::1] bits, Py_ssize_t start, Py_ssize_t max_pairs, Py_ssize_t max_contexts
):
    """Like `follow`, for bits, whose contexts are so few that a plain table holds them all.

    A context's row is its bits after a leading 1, which tells the orders apart: 01 has row 0b101,
    and 001 has row 0b1001. A row holds the counts of the two followers.
    """
    cdef Py_ssize_t rounds = bits.shape[0]
    cdef uint32_t[::1] table = np.zeros(2 * (2 << ORDERS), np.uint32)
    cdef int32_t[::1] pairs = np.zeros(ORDERS, np.int32)  # how many each index has admitted
    cdef Py_ssize_t room = max_contexts  # how many more contexts may be admitted
    cdef uint32_t recent = 0  # the last bits, with the latest lowest

    cdef uint16_t[::1] hits = np.zeros(rounds, np.uint16)
    cdef uint16_t[::1] guessed = np.zeros(rounds, np.uint16)
    cdef uint8_t[::1] surest = np.zeros(rounds, np.uint8)

    cdef uint32_t *counts
    cdef uint32_t bit, best, strongest, guess_mask
    cdef uint32_t ones_mask  # the indices that would guess 1
    cdef Py_ssize_t i, index, orders, leading_one
    with nogil:
        for i in range(rounds):
            bit = bits[i]
            ones_mask = 0
            guess_mask = 0
            strongest = 0
            orders = min(i, ORDERS) if i >= start else 0
            for index in range(orders - 1, -1, -1):
                leading_one = 2 << index
                counts = &table[2 * (leading_one | (recent & (leading_one - 1)))]

                # Guess.
                best = max(counts[0], counts[1])
                ones_mask |= (counts[1] >= counts[0]) << index
                guess_mask |= (best > 0) << index
                strongest = max(strongest, ((best << INDEX_BITS) | index) if best else 0)

                # Learn, unless the pair or its context is new and past its limit.
                if not counts[bit]:
                    if pairs[index] == max_pairs or not (best or room):
                        continue
                    pairs[index] += 1
                    room -= not best
                counts[bit] += 1
            # For a 0, bit - 1 has all bits set, and turns the mask into that of guesses of 0.
            hits[i] = (ones_mask ^ (bit - 1)) & guess_mask
            guessed[i] = guess_mask
            surest[i] = strongest & INDEX_MASK
            recent = (recent << 1) | bit
    return hits, guessed, surest

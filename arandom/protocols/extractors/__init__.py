"""Protocols that make fair symbols from a source whose probabilities are unknown.

All of them rest on one fact. Whatever the probabilities of independent symbols are, the
rearrangements of a block are equally likely, so which one came is a fair choice. The paper's §4.4
(Elias's extractor, in `paper/`) uses this directly, and most modules here build on it.

| Module               | What it holds                                                      |
|----------------------|--------------------------------------------------------------------|
| `_von_neumann`       | the simplest extractor, on pairs of bits                           |
| `_peres`             | the same trick, repeated on what it discards                       |
| `_markov_to_uniform` | §4.4 for a Markov chain                                            |
| `_two_level`         | §4.4, repeated on what it discards                                 |
| `_eager`             | §4.4 with no wait for the end of a block                           |
| `_eager_round`       | its steps, with their theory                                       |
| `_growing_rounds`    | the default extractor, which `convert` picks, with its theory      |
| `_round_schedule`    | its sizes: how long a round is, and when the round's bits come out |
| `_round_extractor`   | its extraction of one round                                        |
| `_rank_combiner`     | its way from uniform numbers to fair bits                          |
| `_round_machine`     | its fast path over arrays                                          |
"""

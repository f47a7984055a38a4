"""The reductions of the paper's §4, one module for each subsection.

The paper is Kozen and Soloviev, "Coalgebraic Tools for Randomness-Conserving Protocols". The
modules keep its letters: the input has `d` different symbols, a uniform output has `c`, and `k` is
the number of symbols that are handled together. A larger k needs more memory and a longer wait,
and has a smaller *loss*, which is the share of the input's entropy that does not reach the output.

The paper leaves open which input stands for which output. The choices made here are promised for
every release (docs/guarantees.md), so no order of words or codewords may change.
"""

"""`verify`, which checks the paper's definition of a reduction (§2.1) in two ways.

`_decision.py` settles the question for all outputs at once, but needs a protocol with few states.
`_search.py` follows the inputs up to some depth. It works for any protocol, and also tests the
flush and the timing, which the decision does not see. So both are run, and this module joins what
they find.
"""

from dataclasses import replace

from arandom._arguments import brief, integer
from arandom._errors import TooLarge
from arandom.models._model import Known
from arandom.protocols._protocol import Protocol, claims_more_than_noise_allows, require_protocol

from ._decision import Decision, decide
from ._moves import TOO_MUCH_ARITHMETIC
from ._search import MAX_STEPS, Search
from ._step_rules import require_proper_steps
from ._trials import TrialSource, further_trials, names_of, some_starts, trials
from ._verification import Counterexample, Verification

_DEFAULT_LENGTH = 8


def verify(
    protocol: Protocol,
    depth: int | None = None,
    *,
    source: Known | None = None,
    length: int | None = None,
    flush: bool = False,
) -> Verification:
    """Prove that a protocol's output follows its target, or find a word that shows otherwise.

    A slight bias can escape any statistical test. This function works out exact probabilities
    instead, so use it on a protocol that you have written. On endless input, the output must begin
    with each word just as often as the target says. The paper calls such a protocol a *reduction*
    (§2.1).

    A protocol of up to 20,000 states is *decided*: it is proved right for outputs of every length,
    or refuted by a shortest wrong word. Any other is only *searched*, by following its inputs up to
    some depth. A counterexample then proves it wrong, but a pass is no proof, since a fault may lie
    deeper. `Verification.proved` tells the two apart. See "Choosing a protocol" in the manual.

    Args:
        protocol: The protocol to check.
        depth: How many input symbols the search follows. By default it goes as deep as 100,000
            steps allow, up to 64 symbols. If many inputs have emitted nothing by then, it seeks a
            fault in the first two output symbols at greater depths. A decision needs no depth.
        source: The `Distribution` or `MarkovChain` of the input. The default is the protocol's own.
            If that is unknown, a few skewed sources are tried. They are chains, from every start,
            if the protocol claims to handle chains. You may pass any `MarkovChain` of the right
            size, even one that it does not claim to handle.
        length: The length of the longest output words to judge. By default a decision judges all,
            and the search those of up to 8 symbols.
        flush: Whether the input also ends at each depth, so that the protocol's `flush` is checked
            too. That can only be searched, so the result is never `proved`. The default is False.

    Returns:
        A result that is true if the protocol passed. A wrong protocol gives a false result, not an
        error. So does a search that was too shallow to establish anything, and so does a protocol
        whose source is a `MinEntropy`, of which nothing exact can be made.

    Raises:
        TypeError: `protocol` is not a protocol, or `depth` or `length` is not an integer. Or the
            protocol's `step` does not return a hashable state and a tuple of symbol numbers.
        ValueError: `depth` or `length` is below 1, `source` does not fit the protocol, or the
            search needs more than 2 million steps. Or `step` was seen to give two results for the
            same arguments, as it does if it changes `self`.

    Examples:
        A byte modulo 6 is not a fair die.

        >>> import arandom as ar
        >>> class Modulo(ar.Protocol):
        ...     source = ar.uniform(256)
        ...     target = ar.uniform(6)
        ...     start = None
        ...
        ...     def step(self, state, byte):
        ...         return state, (byte % 6,)
        >>> result = ar.verify(Modulo())
        >>> result.ok
        False
        >>> result.counterexample
        Counterexample(word=(0,), expected=Fraction(1, 6), at_least=Fraction(43, 256))

        Von Neumann's trick is proved right.

        >>> result = ar.verify(ar.protocols.VonNeumann(), depth=8, source=ar.uniform(2))
        >>> result.ok, result.proved
        (True, True)
    """
    require_protocol("protocol", protocol)
    if depth is not None:
        depth = integer("depth", depth, 1, MAX_STEPS)
    if protocol.source.size > MAX_STEPS:
        size = brief(protocol.source.size)
        raise TooLarge(f"the source must have at most {MAX_STEPS:,} symbols, got {size}")
    if length is not None:
        length = integer("length", length, 1)

    usual = list(trials(protocol, source))
    further = list(further_trials(protocol, source))
    require_proper_steps(protocol, usual[0])
    decision = decide(protocol, usual + further)
    search = Search(protocol, depth, length or _DEFAULT_LENGTH, flush)
    result = _search_as_needed(decision, search, usual, further)
    wrong = decision.counterexample
    if wrong and (length is None or len(wrong.word) <= length):
        return _shorter_refutation(result, decision.trial, wrong, search)
    if result.counterexample:
        return result
    if source is None and claims_more_than_noise_allows(protocol.source, protocol.target):
        reason = f"nothing exact can be made from {protocol.source}"
        return replace(result, conclusive=False, _impossibility=reason)
    result = replace(result, _remark=_remark(protocol, result, flush))
    if obstacle := _obstacle_to_proof(decision, flush):
        return replace(result, _obstacle=obstacle)
    return replace(result, conclusive=True, proved=True, _proved_from=names_of(usual + further))


def _shorter_refutation(
    searched: Verification, trial: TrialSource, wrong: Counterexample, search: Search
) -> Verification:
    """The search's own refutation, unless the decision's word, from this `trial`, is shorter."""
    found = searched.counterexample
    if found and len(found.word) <= len(wrong.word):
        return searched
    # The result's other figures must be those of the source that it names.
    result = search.briefly([trial])
    return replace(result, counterexample=wrong, conclusive=True, stop_safe=False)


def _remark(protocol: Protocol, result: Verification, flush: bool) -> str:
    """What a reader of a pass should know besides."""
    if protocol.stop_safe and not result.stop_safe:
        return "; but it claims to be stop-safe, and is not"
    if not flush and type(protocol).flush is not Protocol.flush:
        return "; its flush is checked only with flush=True"
    return ""


def _obstacle_to_proof(decision: Decision, flush: bool) -> str:
    """The end of the sentence "That is no proof, since", or nothing if there is a proof."""
    if decision.counterexample:
        return f"a longer word is wrong: from {decision.trial.name}, {decision.counterexample}"
    return decision.obstacle or ("a flush can only be searched" if flush else "")


def _search_as_needed(
    decision: Decision, search: Search, usual: list[TrialSource], further: list[TrialSource]
) -> Verification:
    """Search briefly if the decision is a proof, and otherwise look harder for a fault."""
    if not _obstacle_to_proof(decision, search.flush):
        return search.briefly(usual)
    result = search.thoroughly(usual)
    if result.counterexample or decision.counterexample:
        return result
    if further:
        # The decision would have covered these sources, and each of their starts.
        more = search.thoroughly(some_starts(further))
        if more.counterexample:
            return more
    if decision.obstacle == TOO_MUCH_ARITHMETIC and search.depth is None:
        # That happens if the states lead to one another silently. Then any of them may be reached
        # before the first output, so all steps go to that one symbol, to find even a slight fault.
        deeper = search.short_words(usual[0], length=1, steps=MAX_STEPS)
        if deeper.counterexample:
            return deeper
    return result

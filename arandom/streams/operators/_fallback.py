"""The operator that goes on to the next stream when one fails."""

import logging

from arandom._arguments import plain_function
from arandom.models._distribution import Label
from arandom.streams._stream import Combined, Stream

from ._chain import InTurn, Report
from ._fallback_with_recovery import Returning
from ._several import common_model, distinct_nodes, require_stop_safe

_log = logging.getLogger("arandom")


def fallback(
    *streams: Stream[Label], on_failure: Report | None = None, recover: bool = False
) -> Stream[Label]:
    """Read the first stream until it fails or ends, and then the next.

    Use it to survive a failing device. Test and convert each source by itself, and put `ar.timeout`
    after one that may fall silent. A later stream is not opened until it is needed. Each switch is
    logged as a warning on the "arandom" logger. The last stream's failure or end is the reader's.

    The streams must have one model, labels included. It may not be `Biased`, `Markov` or a
    `MarkovChain`, since a mixture of two such sources fits no model. Convert each with `ar.to`
    first. If one of them is a `MinEntropy` source, the others need only have its labels and some
    known min-entropy, and the mixture has the least of them all.

    It takes streams and returns a stream. `a | ar.fallback(b)` means `ar.fallback(a, b)`, but
    `ar.fallback(b) | ar.take(3)` is already a stream of `b` alone.

    Args:
        *streams: One or more different streams, the best first. All but the last must be stop-safe;
            see "Stopping" in the manual's guarantees.
        on_failure: A plain function, which is called at each switch with the error that caused it.
            For a stream that has ended, that is an `Exhausted`. By default there is none.
        recover: Whether to go back to an earlier stream. If so, one that has timed out, or that
            `adapters.reconnect` has lost, is tried on in the background, and is read again once it
            gives symbols. The last stream must then be stop-safe too. The default is False.

    Raises:
        TypeError: One of the `streams` is no stream, or `on_failure` is no plain function.
        ValueError: There is no stream, one comes twice, the models do not go together, or one is
            not stop-safe that must be.

    Examples:
        >>> import arandom as ar
        >>> from arandom import adapters
        >>> def device():
        ...     yield from [7, 8]
        ...     raise OSError("unplugged")
        >>> failures = []
        >>> sources = [ar.stream(device()), adapters.system()]
        >>> async with ar.fallback(*sources, on_failure=failures.append) as stream:
        ...     symbols = await stream.take(16)
        >>> len(symbols), symbols[:2].tolist(), failures
        (16, [7, 8], [OSError('unplugged')])
    """
    nodes = distinct_nodes(streams)
    if recover:
        require_stop_safe("fallback", nodes, races=True)
    else:
        require_stop_safe("fallback", nodes[:-1])
    if on_failure is not None:
        plain_function("on_failure", on_failure)

    def report(error: Exception) -> None:
        # A handler may keep the record, and with the error itself would keep its frames alive.
        _log.warning("falling back to the next source: %s", str(error))
        if on_failure:
            on_failure(error)

    kind = Returning if recover else InTurn
    node = kind(common_model(nodes), nodes, report)
    return Combined(
        node, lambda first: fallback(first, *streams, on_failure=on_failure, recover=recover)
    )

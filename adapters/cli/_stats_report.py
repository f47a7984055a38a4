"""The lines of --stats, which account for the entropy that was read."""

from collections.abc import Iterator, Sequence

import arandom as ar

from .. import ServerStats, describe
from ._checked_input import CheckedInput


def format_stats(
    stats: ar.Stats, inputs: Sequence[CheckedInput], traffic: ServerStats | None
) -> list[str]:
    """The report on a stream or pool. `traffic` is that of a server, and None for `convert`."""
    main, *mixed = inputs
    about = "about " if stats.estimated else ""
    lines = [f"in:         {_consumed(main, main.stream.stats if mixed else stats)}"]
    if main.reader and main.reader.first_values:
        lines.append(f"first:      {describe(', '.join(main.reader.first_values))}")
    lines += [f"mix:        {each.name}, {_consumed(each, each.stream.stats)}" for each in mixed]
    lines.append(
        f"out:        {stats.delivered:,} symbols, {stats.entropy_delivered:,.1f} bits of entropy"
    )
    if traffic is None:
        efficiency = f"{about}{stats.efficiency:.6f}"
    else:
        lines.append(f"clients:    {traffic.clients:,}")
        lines.append(f"sent:       {traffic.sent:,} bytes")
        lines.append(f"unread:     {_unread(traffic)}")
        efficiency = _efficiency_of_server(stats, traffic, about)
    lines.append(f"unused:     {about}{stats.entropy_buffered:,.1f} bits")
    lines.append(f"efficiency: {efficiency}")
    if main.input.skip_bad or main.skipped_lines:
        lines.append(f"skipped:    {main.skipped_lines:,} bad lines")
    if traffic and traffic.discarded:
        lines.append(f"discarded:  {traffic.discarded:,} symbols that no client took")
    for each in inputs:
        lines += _failures(each, f"{each.name}, " if mixed else "")
    return lines


def format_promise(stream: ar.Stream, inputs: Sequence[CheckedInput]) -> list[str]:
    """What holds of the output, unless it is simply exact."""
    if len(inputs) == 1:
        return [] if stream.exact else [f"promise:    {stream.promise}"]
    lines = ["promise:    as good as the best of the inputs, if they are independent"]
    if not stream.exact:
        lines.append(f"            by itself, {inputs[0].name} is {stream.promise}")
    return lines


def _consumed(checked: CheckedInput, stats: ar.Stats) -> str:
    about = "about " if stats.estimated else ""
    format = f" ({checked.reader.format})" if checked.reader else ""
    entropy = f"{about}{stats.entropy_consumed:,.1f} bits of entropy"
    return f"{stats.consumed:,} symbols{format}, {entropy}"


def _failures(checked: CheckedInput, name: str) -> Iterator[str]:
    needed, passed = checked.probation()
    if needed:
        yield f"probation:  {name}{passed:,} of {needed:,} symbols have passed"
    failures = [f"{count:,} {cause}" for cause, count in checked.failures.items() if count]
    if failures:
        yield f"failures:   {name}{', '.join(failures)}"


def _wasted_bytes(traffic: ServerStats) -> int:
    """The bytes that were taken from the stream for clients, and that no client has read."""
    return traffic.unread + traffic.unsent


def _unread(traffic: ServerStats) -> str:
    if traffic.reads_unknown:
        return "unknown on this kind of socket"
    if traffic.is_upper_bound:
        return f"at most {_wasted_bytes(traffic):,} bytes"
    return f"{_wasted_bytes(traffic):,} bytes"


def _efficiency_of_server(stats: ar.Stats, traffic: ServerStats, about: str) -> str:
    """The stream's efficiency, where the bytes that no client has read count as lost."""
    taken_bytes = traffic.sent + traffic.unsent
    share_read = 1 - _wasted_bytes(traffic) / max(taken_bytes, 1)
    figure = f"{about}{stats.efficiency * share_read:.6f}"
    if traffic.reads_unknown:
        # The socket does not show what was read, so more may have been wasted than is counted.
        return f"at most {figure}"
    if traffic.is_upper_bound:
        # Only a bound on the waste is known, so less may have been wasted than is counted.
        return f"at least {figure}"
    return figure

"""The lines of --stats, which account for the entropy that was read."""

import arandom as ar

from .. import ServerStats


def account(stats: ar.Stats, input_format: str | None, traffic: ServerStats | None) -> list[str]:
    """The report on a stream or pool. `traffic` is that of a server, and None for `convert`."""
    about = "about " if stats.estimated else ""
    consumed = f"{stats.consumed:,} symbols"
    if input_format is not None:
        consumed += f" ({input_format})"
    lines = [
        f"in:         {consumed}, {about}{stats.entropy_consumed:,.1f} bits of entropy",
        f"out:        {stats.delivered:,} symbols, {stats.entropy_delivered:,.1f} bits of entropy",
    ]
    if traffic is None:
        efficiency = f"{about}{stats.efficiency:.6f}"
    else:
        lines.append(f"clients:    {traffic.clients:,}")
        lines.append(f"sent:       {traffic.sent:,} bytes")
        lines.append(f"unread:     {_unread(traffic)}")
        efficiency = _efficiency_of_server(stats, traffic, about)
    lines.append(f"unused:     {about}{stats.entropy_buffered:,.1f} bits")
    lines.append(f"efficiency: {efficiency}")
    return lines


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

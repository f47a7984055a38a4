"""The report of `arandom inspect` in words, made from the dictionary that --json prints."""

import math
from typing import Any

from arandom.evidence.advice._sample_analysis import LEAST_SAMPLE

from ..formats._messages import printable
from ..formats.tables._choice import INTERVALS_HINT

Report = dict[str, Any]

_NAME_WIDTH = 20  # It fits the longest name of a row, with a colon and a space.
_INDENT = "".ljust(_NAME_WIDTH)
_MOST_LISTED = 12  # Of more labels than this, only the rarest and the commonest are shown.
_NEAR_THE_MOST = 3  # bits; each value has then come under 8 times, too few to show its chance
_WHY_MIX = (
    "no test can prove the credit, and the mix is good if either the input or the system is; "
    "without it, a run can be repeated, but its output rests on the credit"
)
_WHY_EAGER = "add --eager to that command, to get each byte as soon as the input holds it"


def in_words(report: Report) -> str:
    """One row for each finding. A row that has nothing to say is left out."""
    count = report["count"]
    rows = {
        "format": report["format_details"],
        "first values": ", ".join(map(printable, report["first_values"])),
        "symbols": _symbols(report),
        "bad lines": _bad_lines(report),
        "outliers": _outliers(report),
        "empty cells": report["empty_cells"] and f"{report['empty_cells']:,}, which are left out",
        "frequencies": _frequencies(report["frequencies"], count),
        "serial correlation": _correlations(
            report["correlations"], report["correlation_by_chance"]
        ),
        "of the bits": _correlations(
            report["bit_correlations"], report["bit_correlation_by_chance"]
        ),
        "entropy by order": _entropies(report["entropies"], count),
        "min-entropy": _min_entropy(report["min_entropy"]),
        "predictors allow": _most_credit(report),
        "credit": _credit(report),
        "ruled out": _objections(report),
        "verdict": verdict(report),
        "tolerated": _tolerated(report["tolerated"]),
        "use": _use(report),
        "short or slow": _WHY_EAGER if report["command_eager"] else "",
        "for keys": for_keys_in_words(report),
        "to serve": report["command_to_serve"],
        "why --mix": _WHY_MIX if report["command_for_keys"] or report["command_to_serve"] else "",
    }
    return "\n".join(f"{name}:".ljust(_NAME_WIDTH) + text for name, text in rows.items() if text)


def _symbols(report: Report) -> str:
    notes = []
    if report["from_guessed"]:
        notes.append("a guess; say otherwise with --from")
    if not report["whole_input"]:
        notes.append("only the input's beginning")
    text = f"{report['count']:,} of {report['from']}"
    return f"{text} ({'; '.join(notes)})" if notes else text


def _bad_lines(report: Report) -> str:
    if not report["bad_lines"]:
        return ""
    summary = f"{report['bad_lines']:,}, which --skip-bad {report['skip_bad']} leaves out"
    return f"{summary}\n{_INDENT}the first is {report['first_bad_line']}"


def _outliers(report: Report) -> str:
    if not report["outliers"]:
        return ""
    listed = ", ".join(map(str, report["first_outliers"]))
    if report["outliers"] > len(report["first_outliers"]):
        listed += ", …"
    return (
        f"{report['outliers']:,} of the bad lines, far beyond the other values: {listed}; "
        "if they are real, give a wider --from"
    )


def _frequencies(frequencies: dict[str, int], count: int) -> str:
    frequencies = {printable(label): times for label, times in frequencies.items()}
    if len(frequencies) <= _MOST_LISTED:
        return ", ".join(f"{label}: {times / count:.2%}" for label, times in frequencies.items())
    occurring = sum(times > 0 for times in frequencies.values())
    rarest = min(frequencies, key=lambda label: frequencies[label])
    commonest = max(frequencies, key=lambda label: frequencies[label])
    return (
        f"{occurring:,} of {len(frequencies):,} values occur, "
        f"from {frequencies[rarest] / count:.3%} ({rarest}) "
        f"to {frequencies[commonest] / count:.3%} ({commonest})"
    )


def _correlations(by_lag: tuple[float, ...], by_chance: float | None) -> str:
    if not by_lag or by_chance is None:
        return ""
    listed = " ".join(f"{correlation:+.3f}" for correlation in by_lag)
    return f"{listed} (lags 1 to {len(by_lag)}; chance gives up to ±{min(by_chance, 1):.3f})"


def _entropies(by_order: tuple[float, ...], count: int) -> str:
    listed = ", ".join(f"{order}: {entropy:.4f}" for order, entropy in enumerate(by_order))
    most_shown = math.log2(count)  # that of a sample in which no symbol comes twice
    if by_order[0] > most_shown - _NEAR_THE_MOST:
        return f"{listed} bits a symbol (so few symbols can show at most {most_shown:.1f})"
    if len(by_order) == 1:
        return f"{listed} bits a symbol"
    return f"{listed} bits a symbol (chance alone lowers each order a little)"


def _min_entropy(bits: float | None) -> str:
    return "" if bits is None else f"{bits:.4f} bits a symbol, by the estimators of SP 800-90B"


def _most_credit(report: Report) -> str:
    return f"{report['most_credit']:.4f} bits a symbol, by {report['most_credit_witness']}"


def _credit(report: Report) -> str:
    if not report["assume_for_keys"]:
        return f"none, as set by {report['credit_set_by']}" if report["credit_set_by"] else ""
    bits = report["assume_for_keys"].removeprefix("entropy:")
    return (
        f"{bits} bits a symbol, as set by {report['credit_set_by']}\n"
        f"{_INDENT}it assumes {report['credit_assumes']}"
    )


def _how_to_get_more(report: Report) -> str:
    how = "record more" if report["whole_input"] else "listen longer with --seconds"
    return f"it takes {LEAST_SAMPLE:,} symbols, so {how}"


def _objections(report: Report) -> str:
    """Only the first and the last are shown, one below the other."""
    objections = report["objections"]
    shown = dict.fromkeys([*objections[:1], *objections[-1:]])
    # A model that is ruled out for the symbols may be the very one that their bits fit.
    prefix = f"as {report['from']}, " if _is_about_bits(report) else ""
    return f"\n{_INDENT}".join(prefix + objection for objection in shown)


def _is_about_bits(report: Report) -> bool:
    """Whether the advice is to read the symbols as bits."""
    return bool(report["as_bits"]) or report["assume_from"] not in (None, report["from"])


def _tolerated(reason: str | None) -> str:
    return f"{reason}, but that costs under 0.01% of the entropy" if reason else ""


def verdict(report: Report) -> str:
    if report["only_rises"]:
        return f"the values only rise, as a clock's do{INTERVALS_HINT.with_flags}"
    if not report["assume"] and report["too_short"]:
        return f"no exact model fits, and it is too short for a credit; {_how_to_get_more(report)}"
    if not report["assume"]:
        return "no model fits: the source is stuck, repeats itself, or shows no noise"
    assume = f"--assume {report['assume']}"
    if not report["exact"]:
        # If nothing speaks against an exact model, it was passed over on the vendor's word.
        if not report["objections"]:
            return f"the device whitens its output, so it is credited with {assume}"
        return (
            f"no exact model fits; {assume} hashes it into output that is near uniform, "
            "with a margin below the estimate"
        )
    if report["too_short"] and report["objections"]:
        return f"not fair; nothing speaks against {assume}, but it is too short to tell much"
    if report["too_short"]:
        return (
            f"too short to tell whether it is fair; {assume} is the cautious choice, "
            "and --assume fair yields more if you trust the source"
        )
    if report["as_bits"]:
        assume = f"--as-bits {assume}"
    elif _is_about_bits(report):
        assume = f"--from bits {assume}"
    return f"fits {assume}{_why_correlations_fit(report)}"


def _why_correlations_fit(report: Report) -> str:
    """What accounts for the correlations in the report that chance does not, if there are any."""
    of_symbols = _is_beyond(report["correlations"], report["correlation_by_chance"])
    of_bits = _is_beyond(report["bit_correlations"], report["bit_correlation_by_chance"])
    if report["assume"].startswith("markov") and (of_symbols or of_bits):
        return ", which accounts for the correlations"
    if of_bits and not _is_about_bits(report):
        return "; the bytes' uneven frequencies account for the correlations of their bits"
    return ""


def _is_beyond(correlations: tuple[float, ...], by_chance: float | None) -> bool:
    return by_chance is not None and max(map(abs, correlations)) > by_chance


def _use(report: Report) -> str:
    if report["command"]:
        return str(report["command"])
    return "more input: this makes no whole byte" if report["assume"] else ""


def for_keys_in_words(report: Report) -> str:
    if report["too_short"]:
        text = f"too short for a credit: {_how_to_get_more(report)}"
        if not report["entropies"][0]:
            return f"no entropy can be credited to one unchanging value, and it is {text}"
        return f"{text}; or add --mix system to the command above" if report["command"] else text
    if not report["assume_for_keys"]:
        return "nothing: no entropy can be credited to this sample"
    if not report["command_for_keys"]:
        # `ar.condition` hashes blocks that are credited with 320 bits; see docs/real-noise.md.
        return f"--assume {report['assume_for_keys']} and more input: a key takes 320 such bits"
    return f"{report['command_for_keys']}\n{_INDENT}add -n 32 for one key of 32 bytes"

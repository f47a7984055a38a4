"""The report of `arandom inspect` in words, made from the dictionary that --json prints."""

from typing import Any

from ..formats._messages import printable
from ..formats.tables._choice import intervals_hint

Report = dict[str, Any]

_NAME_WIDTH = 20  # It fits the longest name of a row, with a colon and a space.
_INDENT = "".ljust(_NAME_WIDTH)
_MOST_LISTED = 12  # Of more labels than this, only the rarest and the commonest are shown.


def in_words(report: Report) -> str:
    """One row for each finding. A row that has nothing to say is left out."""
    count = report["count"]
    rows = {
        "format": report["format_details"],
        "first values": ", ".join(map(printable, report["first_values"])),
        "symbols": _symbols(report),
        "bad lines": _bad_lines(report),
        "outliers": _outliers(report),
        "frequencies": _frequencies(report["frequencies"], count),
        "serial correlation": _correlations(report["correlations"], count),
        "of the bits": _correlations(report["bit_correlations"], 8 * count),
        "entropy by order": _entropies(report["entropies"]),
        "min-entropy": _min_entropy(report["min_entropy"]),
        "ruled out": _objections(report["objections"]),
        "verdict": _verdict(report),
        "use": _use(report),
        "for keys": _for_keys(report),
        "to serve": report["command_to_serve"],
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


def _correlations(by_lag: tuple[float, ...], count: int) -> str:
    if not by_lag:
        return ""
    listed = " ".join(f"{correlation:+.3f}" for correlation in by_lag)
    by_chance = 2 / count**0.5  # two standard errors, for independent symbols
    return f"{listed} (lags 1 to {len(by_lag)}; chance gives ±{by_chance:.3f})"


def _entropies(by_order: tuple[float, ...]) -> str:
    listed = ", ".join(f"{order}: {entropy:.4f}" for order, entropy in enumerate(by_order))
    return f"{listed} bits a symbol"


def _min_entropy(bits: float | None) -> str:
    return "" if bits is None else f"{bits:.4f} bits a symbol, by the estimators of SP 800-90B"


def _objections(objections: tuple[str, ...]) -> str:
    """Only the first and the last are shown, one below the other."""
    if not objections:
        return ""
    if objections[0] == objections[-1]:
        return objections[0]
    return f"{objections[0]}\n{_INDENT}{objections[-1]}"


def _verdict(report: Report) -> str:
    if report["only_rises"]:
        return f"the values only rise, as a clock's do{intervals_hint()}"
    if not report["assume"]:
        return "no model fits: the source is stuck, repeats itself, or shows no noise"
    assume = f"--assume {report['assume']}"
    if not report["exact"]:
        # If nothing speaks against an exact model, it was passed over on the vendor's word.
        if not report["objections"] and not report["too_short"]:
            return f"the device whitens its output, so it is credited with {assume}"
        return (
            f"no exact model fits; {assume} hashes it into output that is near uniform, "
            "with a margin below the estimate"
        )
    if report["too_short"]:
        return (
            f"too short to tell whether it is fair; {assume} is the cautious choice, "
            "and --assume fair yields more if you trust the source"
        )
    if report["assume_from"] != report["from"]:
        return f"fits --from bits {assume}"
    return f"fits {assume}"


def _use(report: Report) -> str:
    if report["command"]:
        return str(report["command"])
    return "more input: this makes no whole byte" if report["assume"] else ""


def _for_keys(report: Report) -> str:
    if not report["assume_for_keys"]:
        return "nothing: no entropy can be credited to this sample"
    if not report["command_for_keys"]:
        # `ar.condition` hashes blocks that are credited with 320 bits; see docs/real-noise.md.
        return f"--assume {report['assume_for_keys']} and more input: a key takes 320 such bits"
    return str(report["command_for_keys"]) if report["exact"] else "the same"

"""`inspect`: collect a sample, examine it, and advise how to convert it.

The findings are one dictionary, the *report*, whose keys docs/command-line.md describes. `_report`
puts it into words.
"""

import json
import logging
import math
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import arandom as ar
from arandom._arguments import positive
from arandom.evidence.advice._credit import assess, find_credit
from arandom.evidence.advice._sample_analysis import SampleAnalysis
from arandom.models._model import order_of, require_model

from .._failures import describe
from .._platform import IS_WINDOWS, command_line
from ..formats._grammar import written
from ..formats._messages import Message, flags_for, option, option_name, spec_of
from ..formats._options import given as given_options
from ..formats.tables._columns import MANY_ROWS
from ..sources._input import Input
from . import _guessing as guessing
from ._advice import Advice, exact_advice, with_labels
from ._report import Report, for_keys_in_words, in_words, verdict
from ._samples import ReadResult, Sample, SymbolSpec, collect

_USUAL_SECONDS = 5
_OUTLIERS_LISTED = 5
_LEAST_TIMEOUT_SECONDS = 5  # Many boards start again when their port is opened, which takes 2 s.
# Whenever a device is opened, a table's first rows are held back. A timeout must well outlast that.
_SYMBOLS_IN_TIMEOUT = 2 * MANY_ROWS
# Beyond these, what the default conversion holds back or loses is hardly worth another option.
_MOST_SYMBOLS_IF_SHORT = 10_000
_MOST_SYMBOLS_A_SECOND_IF_SLOW = 10_000
# No test of a sample can show that it holds entropy, so a key must not rest on its credit alone.
_MIX = ("--mix", "system")
# Windows has no Unix sockets. The port is arbitrary.
_ADDRESS = "tcp:7070" if IS_WINDOWS else "unix:arandom.sock"
_CREDIT_ASSUMES = "raw noise, neither whitened nor filtered, from a mechanism that is random"
# These fields of a diagnosis go into the report under their own names.
_STATISTICS = """
    count frequencies correlations bit_correlations correlation_by_chance bit_correlation_by_chance
    most_credit most_credit_witness entropies too_short objections only_rises
""".split()  # noqa: SIM905
_log = logging.getLogger("arandom")


def inspect(
    path: str | os.PathLike[str],
    model: ar.Model | None = None,
    *,
    seconds: float | None = None,
    spec: Sequence[str] = (),
    on_step: Callable[[str], object] = lambda name: None,
    **options: Any,
) -> "Inspection":
    """Examine a sample of an input, and advise how to read it and what to assume of it.

    This is what `arandom inspect` does. It reads up to 16 MB, and blocks for up to some seconds, so
    from async code call it in a thread. See "inspect" in the manual's page on the command line.

    Args:
        path: A file, a device, "-" for standard input, or an address such as "unix:PATH".
        model: The input's symbols. Only its labels count, and its weights if it has any. By default
            they are guessed.
        seconds: How long to read a device or a socket. The default is 5.
        spec: The words that follow --from in the advised commands, such as `["@faces.txt"]`. By
            default they spell out `model`.
        on_step: It is called with the name of each step as that begins, and with "" at the end.
        **options: The fields of `Input`, such as `column` or `baudrate`.

    Raises:
        TypeError: An argument is of the wrong type.
        ValueError: An argument is out of range.
        SourceError: The input cannot be read.
        FormatError: No guess fits, or the input can be read in two ways. Its `remedies` say how.
        Exhausted: The input gave no symbols.

    Examples:
        >>> import random
        >>> from pathlib import Path
        >>> from arandom import adapters
        >>> rolls = random.Random(0).choices("123456", weights=[3, 1, 1, 1, 1, 1], k=2000)
        >>> _ = Path("rolls.txt").write_text("\\n".join(rolls))
        >>> found = adapters.inspect("rolls.txt")
        >>> found.model
        Biased(6)
        >>> with found.open().blocking() as source:
        ...     print(source.take(3).tolist())
        [5, 5, 2]
    """
    given = Input(os.fspath(path), **options)
    seconds = _USUAL_SECONDS if seconds is None else positive("seconds", seconds)
    stated = None
    if model is not None:
        is_known = isinstance(require_model("model", model), ar.Distribution)
        claimed: Any = model if is_known else ar.uniform(model.labels)
        stated = SymbolSpec(spec[0] if spec else spec_of(claimed), claimed)
    began = time.monotonic()
    sample = collect(given, seconds)
    seconds_taken = time.monotonic() - began
    on_step("reading")
    result = guessing.read(given, stated, sample)
    if not len(result.values):
        raise _nothing_read(result, sample, seconds)
    inspection = Inspection(result, sample, seconds_taken, [*spec[1:]] if stated else None, on_step)
    on_step("")  # The warnings wait for this, since they would garble a progress bar.
    for warning in result.warnings:
        _log.warning(*warning)
    return inspection


def _nothing_read(result: ReadResult, sample: Sample, seconds: float) -> ar.Exhausted:
    if result.is_whole:
        return ar.Exhausted("the input holds no symbols")
    text = f"no symbols came in {seconds:g} s"
    if not sample.data:
        return ar.Exhausted(text)
    text += f", since {len(sample.data):,} bytes did not show their form; give more "
    raw = option(format="raw")
    return ar.Exhausted(Message(text, option_name("seconds"), ", or ", raw, " if they are no text"))


class Inspection:
    """The result of `inspect`. `str` of it is the report that `arandom inspect` prints.

    Attributes:
        model: The model to assume: an exact one if any fits, and else `model_for_keys`. It may be
            of the symbols' bits, and `open` then gives those.
        model_for_keys: The `MinEntropy` to assume for keys, or None if nothing can be credited.
        symbols: The sample, as an array of symbol numbers.
        claimed: The `Distribution` that has the labels of those symbols, as stated or guessed.
        diagnosis: What `ar.diagnose` finds in the sample.
    """

    def __init__(
        self,
        result: ReadResult,
        sample: Sample,
        seconds: float,
        spec_flags: list[str] | None,
        on_step: Callable[[str], object],
    ) -> None:
        assert result.spec
        self._result = result
        self._from = [result.spec.text, *(spec_flags or [])]
        self.symbols = symbols = result.values
        self.claimed = claimed = result.spec.distribution
        on_step("trying models")
        self.diagnosis = ar.diagnose(symbols, claimed)
        # Whitening hides a device's misfit from every test, so its vendor's word comes first.
        is_whitened = result.given.usual_model(claimed) is not claimed
        exact = None if is_whitened else exact_advice(self.diagnosis, claimed, result.found)
        on_step("estimating the min-entropy")
        analysis = SampleAnalysis(symbols, claimed.size)
        assessment = assess(analysis) if len(symbols) > 1 else None
        credit = cause = None
        if assessment and analysis.may_earn_credit:
            credit, cause = find_credit(analysis, assessment, self.diagnosis)
        self._for_keys = Advice(with_labels(credit, claimed)) if credit else None
        self._advice = advice = exact or self._for_keys
        self.model = advice.model if advice else None
        self.model_for_keys = self._for_keys.model if self._for_keys else None
        symbols_advised = "bits" if advice and advice.bit_order else self._from[0]
        gains_by_eager = exact and exact.may_gain_by_eager and _is_scarce(result, seconds)
        on_step("trying the commands")
        self._report = {
            **_describe_input(result, result.spec, is_guessed=spec_flags is None),
            **_describe_statistics(self.diagnosis, claimed),
            "min_entropy": assessment.bits if assessment else None,
            "min_entropy_estimates": assessment.estimates if assessment else None,
            "credit_set_by": cause,
            "assume": advice.assume if advice else None,
            "assume_from": symbols_advised if advice else None,
            "exact": (exact is not None) if advice else None,
            "as_bits": bool(advice.bits_of) if advice else None,
            "tolerated": advice.tolerated if advice else None,
            "command": self._to_convert(advice),
            "command_eager": self._to_convert(exact, "--eager") if gains_by_eager else None,
            "assume_for_keys": self._for_keys.assume if self._for_keys else None,
            "command_for_keys": self._to_convert(self._for_keys, *_MIX),
            "credit_assumes": _CREDIT_ASSUMES if credit else None,
            "command_to_serve": self._to_serve(self._for_keys or exact, sample.data, seconds),
        }

    def __str__(self) -> str:
        return in_words(self._report)

    def as_dict(self) -> dict[str, Any]:
        """The report as `arandom inspect --json` prints it."""
        report: Report = json.loads(json.dumps(self._report))
        return report

    def open(self, for_keys: bool = False) -> ar.Stream:
        """Make the source, with the advised model and the options that the input needs.

        A file is read from its beginning again. Put `ar.health()` after the result. For keys, make
        that into bytes, and add those of `adapters.system()` with `ar.add`.

        Args:
            for_keys: Whether its model is to be `model_for_keys`. By default it is `model`.

        Raises:
            HealthError: There is no such model.
            ValueError: The input was standard input, which `inspect` has used up.
        """
        advice = self._for_keys if for_keys else self._advice
        if advice is None:
            reason = for_keys_in_words(self._report) if self._advice else verdict(self._report)
            raise ar.HealthError(f"{self._result.given.place}: {reason}")
        if self._result.given.is_stdin:
            raise ValueError("standard input cannot be read again")
        return replace(self._options_for(advice), **advice.options).open(advice.model)

    def _options_for(self, advice: Advice) -> Input:
        given = self._result.given
        if not advice.bit_order:
            return given
        # As bits, the input might be taken for another format, so this one is named.
        found = self._result.found
        return replace(given, format=found.format, column=found.column, bit_order="big")

    def _to_convert(self, advice: Advice | None, *flags: str) -> str | None:
        """The command that follows the `advice`, or None if none would give a byte."""
        if advice is None or (self._result.is_whole and not advice.yields_from(self.symbols)):
            return None
        words = ["arandom", "convert", *self._source_words(self._options_for(advice), advice)]
        return command_line([*words, "--to", "bytes", "--output-format", "hex", *flags])

    def _to_serve(self, advice: Advice | None, data: bytes, seconds: float) -> str | None:
        """The command for a server on a device that sent the `data` in this many `seconds`."""
        if advice is None or not self._result.given.is_device:
            return None
        given = self._options_for(advice)
        # The lines of the first half may be only a board's junk.
        has_lines = len(data[len(data) // 2 :].splitlines()) > 2
        is_text = self._result.found.format in ("text", "hex")
        if has_lines and is_text and not order_of(advice.model):
            # A short sample may have no garbled line, but a year's output will.
            given = replace(given, skip_bad=given.skip_bad or guessing.LEAST_SHARE)
        needed = math.ceil(_SYMBOLS_IN_TIMEOUT * seconds / len(self.symbols))
        words = ["arandom", "serve", *self._source_words(given, advice), *_MIX]
        words += ["--listen", _ADDRESS, "--protocol", "egd", "--reconnect"]
        return command_line([*words, "--timeout", str(max(needed, _LEAST_TIMEOUT_SECONDS))])

    def _source_words(self, given: Input, advice: Advice) -> list[str]:
        """INPUT, and the flags that say how to read it and what to assume of it."""
        for_reader = given_options(given)
        for_source = {
            name: x for name, x in given_options(given, Input).items() if name not in for_reader
        }
        place = for_source.pop("place")
        if place.startswith("-") and place != "-":
            place = f"./{place}"  # It would be taken for an option.
        symbols = [] if advice.bit_order else ["--from", *self._from]
        return [place, *symbols, *advice.flags, *flags_for(for_source | for_reader)]


def _is_scarce(result: ReadResult, seconds: float) -> bool:
    """Whether the input is short, or gave its sample slowly in this many `seconds`."""
    count = len(result.values)
    if result.is_whole and count <= _MOST_SYMBOLS_IF_SHORT:
        return True
    return result.given.file is None and count <= _MOST_SYMBOLS_A_SECOND_IF_SLOW * seconds


def _describe_input(result: ReadResult, spec: SymbolSpec, is_guessed: bool) -> Report:
    found = result.found
    return {
        "format": found.format,
        "format_details": result.reader.description,
        "column": found.column,
        "step": written(found.step) if found.step else None,
        "first_values": result.reader.first_labels,
        "from": spec.text,
        "from_guessed": is_guessed,
        "whole_input": result.is_whole,
        "bad_lines": found.bad_lines,
        "first_bad_line": describe(found.first_bad_line) if found.bad_lines else None,
        "empty_cells": found.empty_cells,
        "outliers": len(result.outliers),
        "first_outliers": result.outliers[:_OUTLIERS_LISTED],
        "skip_bad": str(result.given.skip_bad or "") or None,
    }


def _describe_statistics(diagnosis: ar.Diagnosis, claimed: ar.Distribution) -> Report:
    # For a very large alphabet, the diagnosis has no frequencies.
    frequencies = zip(map(str, claimed.labels), diagnosis.frequencies, strict=False)
    statistics = {name: getattr(diagnosis, name) for name in _STATISTICS}
    return statistics | {"frequencies": dict(frequencies)}

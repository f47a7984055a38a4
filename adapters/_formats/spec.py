"""The short notation for a distribution, such as d6 or a=5,b=7,c=12."""

import re

from arandom._arguments import brief
from arandom._distribution import Distribution, uniform

from .weights import read_weights

MAX_DIGITS = 4000
_NAMED: dict[str, int | tuple[str, ...]] = {
    "bytes": 256,
    "bits": 2,
    "digits": 10,
    "coin": ("H", "T"),
}
_NUMBER = rf"[0-9]{{1,{MAX_DIGITS}}}"


def parse_spec(spec: str) -> Distribution:
    """The distribution named by bytes, bits, coin, digits, dN, A..B, weights or @FILE."""
    text = spec.strip()
    if text.startswith("@"):
        return read_weights(text[1:])
    if text.lower() in _NAMED:
        return uniform(_NAMED[text.lower()])
    if die := re.fullmatch(rf"[dD]({_NUMBER})", text):
        text = f"1..{die[1]}"
    if ends := re.fullmatch(rf"(-?{_NUMBER})\s*\.\.\s*(-?{_NUMBER})", text):
        if int(ends[1]) > int(ends[2]):
            raise ValueError(f"{brief(spec)} has no outcomes: it must not end below its start")
        return uniform(range(int(ends[1]), int(ends[2]) + 1))
    if "=" in text:
        return Distribution(_pairs(text))
    if re.fullmatch(r"[-+\d\s./eE]*([,:][-+\d\s./eE]*)+", text):
        return Distribution(re.split("[,:]", text))
    raise ValueError(
        f"{brief(spec)} is no distribution; write bytes, bits, coin, digits, dN, a range A..B "
        f"(of up to {MAX_DIGITS:,} digits), weights such as a=5,b=7,c=12, or @FILE"
    )


def _pairs(text: str) -> dict[str, str]:
    weights: dict[str, str] = {}
    for entry in text.removesuffix(",").split(","):
        label, _, weight = (part.strip() for part in entry.rpartition("="))
        if not label:
            raise ValueError(f"each weight must be written label=number, got {brief(entry)}")
        if label in weights:
            raise ValueError(f"labels must all differ, got {brief(label)} more than once")
        weights[label] = weight
    return weights

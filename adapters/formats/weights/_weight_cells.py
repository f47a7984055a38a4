"""A column of weights in text, at their exact values."""

from fractions import Fraction

from arandom._errors import FormatError
from arandom.models._exact_weights import ratio
from arandom.models._number_spelling import decimal_mark, plain_number


def read_column(cells: list[tuple[str, str]], delimiter: str) -> list[Fraction]:
    """Weights, each after its place in words. The clear ones settle what a comma or point means."""
    percents = [place for place, cell in cells if "%" in cell]
    if percents and (bare := [place for place, x in cells if "%" not in x and x != "0"]):
        raise FormatError(f"{bare[0]} has no % sign, but {percents[0]} has")
    marks = {decimal_mark(cell) for _, cell in cells} - {None}
    mark = next(iter(marks)) if len(marks) == 1 else None
    # Where commas part the cells, points are decimal.
    point_is_decimal = delimiter != ";" and "," not in marks

    def read(place: str, cell: str) -> Fraction:
        if cell.isascii() and cell.isdigit() and len(cell) < 100:
            return Fraction(int(cell))
        try:
            number, divisor = plain_number(cell, mark, point_is_decimal)
        except ValueError as error:
            raise FormatError(f"{place}: {error}") from None
        return Fraction(*ratio(f"{place}: the weight", number)) / divisor

    return [read(place, cell) for place, cell in cells]

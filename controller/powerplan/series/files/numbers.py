"""Numbers as people and spreadsheets write them: either decimal mark, groups of thousands, and units."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from powerplan.arrays import Floats
from powerplan.series.files.options import Mark, Reading
from powerplan.series.files.table import JSON, Column

_MISSING = {"", "nan", "na", "n/a", "n/e", "n.a.", "<na>", "#n/a", "#nv", "null", "none", "nil", "undefined", "no data"}
_DASHES = "-\u2013\u2014\u2212"
_PLAIN = str.maketrans(f"{_DASHES}\xa0\u2009\u202f\u2019\uff0e\uff0c\xb5", "----   '.,\u03bc")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?P<money>[$€£¥]|(?:EUR|USD|GBP|CHF)(?= ))?(?(money) ?)(?P<late_sign>-?)"
    r"(?P<digits>\d(?:[\d.,' ]*[\d.])?|[.,]\d+)(?:[eE](?P<exponent>[-+]?\d{1,3}))?"
    r" *(?P<unit>(?:/?[^\W\d_]|[%$€£¥°])[^\",;:|\t]*)?"
)
# India groups by twos above the first thousand.
_WRITTEN: dict[Mark, re.Pattern[str]] = {
    "Point": re.compile(r"(\d*|[1-9]\d{0,2}([,' ])\d{3}(\2\d{3})*|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?"),
    "Comma": re.compile(r"(\d*|[1-9]\d{0,2}([.' ])\d{3}(\2\d{3})*)(,\d+)?"),
}
_TO_PYTHON = {"Point": str.maketrans("", "", ",' "), "Comma": str.maketrans(",", ".", ".' ")}

_MULTIPLIERS = (
    {"n": 1e-9, "u": 1e-6, "\u03bc": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}
    | {"Mil": 1e6, "Bil": 1e9, "Tri": 1e12, "Quadr": 1e15}
    | {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", 1)}
)
_PREFIXED_UNITS = r"Wh?|VA|[Bb](?:/s|ps|its?(?:/s)?)?|Hz|p/s|req/s|rps|ops(?:/s)?|cores?"
_UNIT = re.compile(rf"({'|'.join(_MULTIPLIERS)})(?: +(.+)|({_PREFIXED_UNITS}))?")


class _Parts(NamedTuple):
    sign: str
    digits: str
    exponent: str
    multiplier: float
    unit: str
    marks: tuple[Mark, ...]
    """The decimal marks under which the digits are a number."""


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or not cell.strip(_DASHES)


def is_number(cell: str) -> bool:
    return _split(cell) is not None


def _split(cell: str) -> _Parts | None:
    if len(cell) > 64:
        return None
    # A spreadsheet keeps a number as text by '12 or ="12", and accountants write a loss as (12).
    text = cell.translate(_PLAIN).lstrip("'=").strip('"')
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    found = _NUMBER.fullmatch(text)
    if not found or (found["sign"] and found["late_sign"]):
        return None
    marks = tuple(mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(found["digits"]))
    multiplier, unit = 1.0, found["unit"] or ""
    if prefixed := _UNIT.fullmatch(unit):
        multiplier, unit = _MULTIPLIERS[prefixed[1]], prefixed[2] or prefixed[3] or ""
    sign, exponent = found["sign"] or found["late_sign"], found["exponent"] or "0"
    return _Parts(sign, found["digits"], exponent, multiplier, (found["money"] or "") + unit, marks) if marks else None


def _value(parts: _Parts, mark: Mark) -> float:
    value = float(f"{parts.sign}{parts.digits.translate(_TO_PYTHON[mark])}e{parts.exponent}")
    # Rounding drops the error of the product, so that 1.1 K is 1100 and not 1100.0000000000002.
    return value if parts.multiplier == 1 else float(f"{value * parts.multiplier:.15g}")


def rough_number(cell: str) -> float:
    """A cell's value without asking which decimal mark the file uses, or NaN. For telling columns apart."""
    parts = _split(cell)
    return _value(parts, parts.marks[0]) if parts else math.nan


def read_numbers(column: Column, reading: Reading, *, neighbours: Iterable[str] = ()) -> Floats:
    """NaN where a value is missing. `neighbours` are cells of other columns, which may show the decimal mark."""
    if reading.options.decimal != "Comma" and (plain := _plain_numbers(column)) is not None:
        return plain
    parts: dict[int, _Parts] = {}
    for row, cell in enumerate(column.cells):
        if split := _split(cell):
            parts[row] = split
        elif not is_missing(cell):
            raise column.error(row, "is not a number; correct it, or write NaN if the value is not known")
    values = np.full(len(column.cells), np.nan)
    if not parts:
        return values
    mark = reading.options.decimal or _decimal_mark(column, parts, neighbours, reading)
    if mark == "Comma" and not column.separator and not reading.options.decimal:
        reading.notes.append("each line was read as one number with a decimal comma")
    for row, split in parts.items():
        if mark not in split.marks:
            given = f"as {reading.setting('decimal')} says" if reading.options.decimal else "like the rest of the file"
            raise column.error(row, f"is not written with a decimal {mark.lower()}, {given}")
        values[row] = _value(split, mark)
        if math.isinf(values[row]):
            raise column.error(row, "is too large")
    values /= _unit_divisor(column, parts, reading)
    return values


def _plain_numbers(column: Column) -> Floats | None:
    """The quick way, for a column that a program wrote and whose points cannot be marks of thousands."""
    try:
        values = np.array([float(cell or "nan") for cell in column.cells])
    except ValueError:
        return None
    dotted = (cell for cell in column.cells if "." in cell)
    settled = not any("." in cell for cell in column.cells) or any(cell[-4:-3] != "." for cell in dotted)
    return values if settled and not np.isinf(values).any() else None


def _decimal_mark(column: Column, parts: dict[int, _Parts], neighbours: Iterable[str], reading: Reading) -> Mark:
    if votes := _votes(parts.values()):
        return votes.most_common(1)[0][0]
    doubtful = [row for row, split in parts.items() if "." in split.digits or "," in split.digits]
    if not doubtful:
        return "Point"
    if len(votes := _votes(filter(None, map(_split, neighbours)))) == 1:
        return next(iter(votes))
    if not any("," in split.digits for split in parts.values()) and _points_are_decimal(column, parts.values()):
        return "Point"
    point, comma = (_value(parts[doubtful[0]], mark) for mark in _WRITTEN)
    raise column.error(
        doubtful[0],
        f"is {point:.15g} with a decimal point and {comma:.15g} with a decimal comma; "
        f"set {reading.setting('decimal')} to Point or Comma",
    )


def _votes(numbers: Iterable[_Parts]) -> Counter[Mark]:
    return Counter(split.marks[0] for split in numbers if len(split.marks) == 1)


def _points_are_decimal(column: Column, numbers: Iterable[_Parts]) -> bool:
    """Every point has three digits after it. That is common enough to trust, unless the file hints at thousands."""
    if column.separator == JSON:
        return True
    if column.separator == ";":
        return False
    dotted: list[float] = []
    whole = [0.0]
    padded = False
    for split in numbers:
        (dotted if "." in split.digits else whole).append(abs(_value(split, "Point")))
        padded |= "." in split.digits and split.digits.endswith("0")
        if split.multiplier != 1:
            return True
    # What pads 1.2 to 1.200 would also pad 980; and 1.234 beside 987 is more likely 1234.
    return max(whole) >= 1000 or not ((padded and len(whole) > 1) or max(whole) > 20 * max(dotted))


def _unit_divisor(column: Column, parts: dict[int, _Parts], reading: Reading) -> float:
    units = Counter(split.unit for split in parts.values())
    unit = units.most_common(1)[0][0]
    for row, split in parts.items():
        if split.unit != unit and (split.unit or _value(split, split.marks[0])):
            cause = f"is not in {unit!r}, as the other values are" if unit else "is not a number"
            raise column.error(row, f"{cause}; export plain numbers, all in one unit")
    if unit == "%" and reading.options.use == "factor":
        reading.notes.append("percentages were read as shares, so 100% is 1")
        return 100.0
    if scaled := [row for row, split in parts.items() if split.multiplier != 1]:
        example = f"{_value(parts[scaled[0]], parts[scaled[0]].marks[0]):.15g} {unit}".strip()
        reading.notes.append(f"multipliers were applied, so {column.cells[scaled[0]]!r} is {example}")
    elif unit:
        reading.notes.append(f"the values are in {unit!r}")
    return 1.0

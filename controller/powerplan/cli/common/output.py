"""What the commands share: output formats, tables that keep users' text as text, and option parsing."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from enum import StrEnum
from itertools import zip_longest
from typing import Annotated, TypeVar

import typer

from powerplan.errors import InputError

T = TypeVar("T")


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"


Output = Annotated[Format, typer.Option("--output", "-o", help="A table for people, or JSON for programs.")]


def parse_option(name: str, text: str | None, parse: Callable[[str], T]) -> T | None:
    """Parse an option's text, naming the option if it is wrong."""
    try:
        return None if text is None else parse(text)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def printable(text: str) -> str:
    """Spell out control characters, so that text from a file cannot drive the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text)


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False))


def print_line(text: str = "") -> None:
    print(printable(text))


def warn(text: str) -> None:
    print(f"warning: {printable(text)}", file=sys.stderr)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int = 1) -> None:
    """The first `text_columns` columns are aligned left, the rest right. Loading rich would add a tenth to `plan`."""
    lines = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip_longest(*lines, fillvalue="")]
    for index, line in enumerate(lines):
        cells = [(str.ljust if n < text_columns else str.rjust)(cell, widths[n]) for n, cell in enumerate(line)]
        print("   ".join(cells).rstrip())
        if index == 0:
            print("-" * (sum(widths) + 3 * (len(widths) - 1)))


def number(value: float, digits: int = 4) -> str:
    """At least `digits` significant digits, with thousands marked and no exponent."""
    if value == 0:
        return "0"
    decimals = min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 12)
    return f"{value:,.{decimals}f}"

"""A table whose headings are known beforehand. Every row below them is data, so none is passed over by a guess."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from powerplan.errors import InputError
from powerplan.series.files.formats.csv_separators import SPACES, split_rows
from powerplan.series.files.formats.json_table import list_table
from powerplan.series.files.formats.workbook import read_sheets
from powerplan.series.files.options import Reading, listed, pluralise
from powerplan.series.files.read import JSON_START
from powerplan.series.files.table import Row, Table, check_size
from powerplan.text.documents import json_values

_MOST_TITLES = 30
_TOP_CHARACTERS = 100_000

IsHeader = Callable[[Sequence[str]], bool]


def headed_table(content: str | bytes, is_header: IsHeader, reading: Reading, *, most_rows: int) -> Table | None:
    """Of CSV or JSON as text, or of a workbook as bytes. None if no row near the top has such headings."""
    if isinstance(content, bytes):
        sheets = {name: rows for name, rows in read_sheets(content, reading).items() if _has_header(rows, is_header)}
        if len(sheets) > 1:
            names = listed([f"{name!r:.80}" for name in sheets])
            raise InputError(f"has several sheets; set {reading.setting('sheet')} to one of {names}")
        return _below_header(iter(*sheets.values()), "\t", is_header, most_rows) if sheets else None
    if JSON_START.match(content):
        return _records(content, is_header, most_rows)
    top = "\n".join(content[:_TOP_CHARACTERS].split("\n")[:_MOST_TITLES])
    for separator in ("\t", ";", "|", ",", SPACES):
        if _has_header(split_rows(top, separator), is_header):
            return _below_header(split_rows(content, separator), separator, is_header, most_rows)
    return None


def _names(cells: list[str]) -> list[str]:
    return [" ".join(cell.lstrip("#").split()) for cell in cells]


def _has_header(rows: Iterable[Row], is_header: IsHeader) -> bool:
    try:
        return any(is_header(_names(cells)) for _, cells in islice(rows, _MOST_TITLES))
    except InputError:
        # Under the wrong separator, quotation marks need not pair up.
        return False


def _below_header(rows: Iterator[Row], separator: str, is_header: IsHeader, most_rows: int) -> Table:
    header = next(cells for _, cells in rows if is_header(_names(cells)))
    check_size(columns=len(header))
    body: list[Row] = []
    for line, cells in rows:
        if cells == header or not "".join(cells).strip(" \t-:=+") or cells[0].startswith(("#", "```")):
            continue
        # With spaces between cells, nothing shows which one is missing.
        if any(map(str.strip, cells[len(header) :])) or (separator == SPACES and len(cells) < len(header)):
            raise InputError(f"line {line}: has {pluralise(len(cells), 'cell')}, but the table has {len(header)}")
        body.append((line, cells))
        _check_rows(len(body), most_rows)
    return Table(_names(header), [cells for _, cells in body], [line for line, _ in body], separator)


def _records(text: str, is_header: IsHeader, most_rows: int) -> Table | None:
    """A list of objects, alone or as the one list in an object; or an object on each line."""
    try:
        values = list(json_values(text, parse_constant=str))
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: is not valid JSON: {error.msg} at column {error.colno}") from None
    if len(values) == 1:
        inside = values[0].values() if isinstance(values[0], dict) else values
        values = next((each for each in inside if isinstance(each, list)), values)
    if not values or not is_header(list_table(values[:_MOST_TITLES]).names):
        return None
    _check_rows(len(values), most_rows)
    return list_table(values)


def _check_rows(count: int, most: int) -> None:
    if count > most:
        raise InputError(f"has more than the limit of {most:,} rows; keep a shorter stretch of time")

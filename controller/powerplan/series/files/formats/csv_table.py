"""Find the table in a text file, among its titles, headings, comments and totals."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from powerplan.errors import InputError
from powerplan.series.files.column_names import is_time_name
from powerplan.series.files.formats.csv_separators import BARE, SPACES, find_separator, split_rows
from powerplan.series.files.formats.wide_table import wide_table
from powerplan.series.files.numbers import is_missing, is_number
from powerplan.series.files.options import Reading, pluralise
from powerplan.series.files.table import Row, Table, check_size
from powerplan.series.files.times.date_formats import is_time

_SAMPLE_ROWS = 300
_MOST_FOOTER_ROWS = 20
_DECORATION = re.compile(r"^(?:```.*|(?=[-|+:= ]*+$).*(?:----|====|[|+] ?:?---).*)$", re.MULTILINE)
_RULE = "//"  # stands for a line of decoration, so that lines keep their numbers
_SHEET_ERROR = r"#(?:\S+[!?]|N/?[AVD]|#+)"
_COMMENT = re.compile(rf"(?!{_SHEET_ERROR}$)#|//")
_TOTAL = re.compile(
    r"\W*(grand |sub)?(totals?|sum|summe|gesamt\w*|average|avg|mean|mittelwert|min(imum)?|max(imum)?|count)\b", re.I
)
# Not numbers, but in a bare column they stand where one should, and are no heading: #REF!, inf, ~1200, about 1200.
_SPOILT = re.compile(rf"{_SHEET_ERROR}|[-+]?(?i:inf|infinity)|(?:[^\W\d_]+\.? |[~<>≈] ?)(?!20\d\d$)-?\d[\d.,]*")


@dataclass(frozen=True)
class _Shape:
    """What a row of data looks like. The key is the first column of times or, failing that, of numbers."""

    key: int
    is_key: Callable[[str], bool]
    width: int

    def key_of(self, cells: list[str]) -> str:
        return cells[self.key].strip() if self.key < len(cells) else ""

    def has_key(self, cells: list[str]) -> bool:
        return self.is_key(self.key_of(cells))

    def has_value(self, cells: list[str]) -> bool:
        return any(is_number(cell.strip()) for index, cell in enumerate(cells) if index != self.key)

    def is_data(self, cells: list[str]) -> bool:
        """Also true of a row whose key is damaged, which must be refused and not passed over as a title."""
        key = self.key_of(cells)
        if self.width == 1:
            spoilt = (key[:1].isdigit() and " " not in key) or _SPOILT.fullmatch(key)
            return self.is_key(key) or is_missing(key) or bool(spoilt)
        return self.is_key(key) or (key[:1].isdigit() and self.has_value(cells))


def read_csv(text: str, reading: Reading) -> Table:
    check_size(rows=text.count("\n") - _SAMPLE_ROWS)
    text = _DECORATION.sub(_RULE, text)
    if declared := re.match(r'"?sep=([^\w"\n])"?[,;\t]*\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = find_separator(text, reading)
    return table_in_rows(list(split_rows(text, separator)), separator, reading, cut_short=not text.endswith("\n"))


def table_in_rows(split: list[Row], separator: str, reading: Reading, *, cut_short: bool = False) -> Table:
    top_widths = {id(cells): len(cells) for _, cells in split[:_SAMPLE_ROWS]}
    every_row = split if separator == BARE else [(line, _trimmed(cells)) for line, cells in split]
    rows = [(line, cells) for line, cells in every_row if cells and cells != [_RULE]]
    check_size(columns=max((len(cells) for _, cells in rows), default=0))
    if wide := wide_table(rows, separator, reading):
        return wide
    shape = _shape([cells for _, cells in rows[:_SAMPLE_ROWS]])
    rows = _with_timed_headings_named(rows, shape)
    first = _first_data_row(rows, shape)
    header = _header([cells for _, cells in rows[:first]], shape, separator)
    first = _after_header(rows[:first], header, shape, reading)
    body = [row for row in rows[first:] if row[1] != header and not _COMMENT.match(row[1][0])]
    _drop_footer(body, shape, reading, cut_short=cut_short)
    if len(body) == 1 and not header and shape.width > 2 and all(is_number(cell.strip()) for cell in body[0][1]):
        return Table([""], [[cell] for cell in body[0][1]], [body[0][0]] * shape.width, BARE)
    # The last columns may have empty names, as pandas gives its index.
    named = max(len(header), min(top_widths.get(id(header), 0), shape.width))
    width = named or max((len(cells) for _, cells in body), default=0)
    _check_widths(body, width, separator)
    if width == 1 and body:
        _check_bare_column([line for line, cells in every_row if cells in ([], [_RULE]) and body[0][0] < line], body)
    names = [" ".join(name.removeprefix("# ").split()) for name in header] + [""] * (width - len(header))
    above = [cells for _, cells in rows[:first] if cells is not header]
    return Table(names, [cells for _, cells in body], [line for line, _ in body], separator, above=above)


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _shape(sample: list[list[str]]) -> _Shape:
    kinds = [
        [is_time if is_time(cell) else is_number if is_number(cell) else None for cell in map(str.strip, cells[:50])]
        for cells in sample
    ]
    counts = Counter((index, kind) for row in kinds for index, kind in enumerate(row) if kind)
    if not counts:
        raise InputError("holds no values; expected rows of a time and a number, or a column of numbers")
    common = [found for found, count in counts.items() if count > max(counts.values()) / 2]
    key, is_key = min(common, key=lambda found: (found[1] is not is_time, found[0]))
    widths = Counter(len(cells) for cells, row in zip(sample, kinds, strict=True) if row[key : key + 1] == [is_key])
    return _Shape(key, is_key, max(width for width, count in widths.items() if count >= max(widths.values()) / 3))


def _with_timed_headings_named(rows: list[Row], shape: _Shape) -> list[Row]:
    """In a report such as sar's, the heading bears the time at which the first step began, and each row its end."""
    first = next((i for i, (_, cells) in enumerate(rows) if shape.has_key(cells) and shape.has_value(cells)), 0)
    if not first or shape.is_key is not is_time or shape.key:
        return rows
    heading, data = rows[first - 1][1], rows[first][1]
    names = [name.strip() for name in heading[1:]]
    named = len(set(names)) == len(data) - 1 and not any(is_missing(n) or is_number(n) or is_time(n) for n in names)
    if not (shape.has_key(heading) and named and sum(is_number(cell.strip()) for cell in data) > 1):
        return rows
    if any(is_time_name(cells[0]) for _, cells in rows[: first - 1]):
        return rows
    return [(line, ["end time", *names] if cells[1:] == heading[1:] else cells) for line, cells in rows[first - 1 :]]


def _first_data_row(rows: Sequence[Row], shape: _Shape) -> int:
    keyed = [index for index, (_, cells) in enumerate(rows[:_SAMPLE_ROWS]) if shape.has_key(cells)]
    first = next((index for index in keyed if shape.has_value(rows[index][1])), keyed[0])
    while first and (shape.is_data(cells := rows[first - 1][1]) or _is_row_of_gaps(cells, shape)):
        first -= 1
    return first


def _is_row_of_gaps(cells: list[str], shape: _Shape) -> bool:
    key = shape.key_of(cells)
    return shape.is_key is is_number and bool(key) and is_missing(key) and shape.has_value(cells)


def _header(above: list[list[str]], shape: _Shape, separator: str) -> list[str]:
    """Of the rows above the data, the one that names the columns. Others may give titles, groups or units."""
    if shape.width == 1 and shape.is_key is is_number:
        return above[-1] if above and (len(above[-1]) == 1 or is_time_name(above[-1][0])) else []
    fitting = [cells for cells in reversed(above[-4:]) if len(cells) > 1]
    if separator == SPACES:
        fitting = [cells for cells in fitting if len(cells) == shape.width]
    # A row such as "Exported,2026-01-05" is a detail of the export, unless it names the times.
    fitting = [cells for cells in fitting if not any(is_time(cell.strip()) for cell in cells)]
    fitting = [cells for cells in fitting if is_time_name(shape.key_of(cells)) or not shape.has_value(cells)]
    return max(
        fitting,
        key=lambda cells: (len(cells) >= shape.width, any(map(is_time_name, cells)), len(set(cells) - {""})),
        default=[],
    )


def _after_header(above: list[Row], header: list[str], shape: _Shape, reading: Reading) -> int:
    """Where the data begins. Below a heading of times, a row with a number in it is data, whatever its time says."""
    below = max((index + 1 for index, (_, cells) in enumerate(above) if cells is header), default=0)
    for index, (line, cells) in enumerate(above[below:], below):
        if shape.has_value(cells) and not _COMMENT.match(cells[0]):
            if any(map(is_time_name, header)):
                return index
            reading.notes.append(f"line {line}, above the data, was left out: {' '.join(cells)!r:.60}")
    if shape.width == 1 and len(above) > 1 and above[-1][0] == above[-2][0] + 1:
        reading.notes.append(f"line {above[-1][0]} was read as a heading, not a value: {above[-1][1][0]!r:.60}")
    return len(above)


def _drop_footer(body: list[Row], shape: _Shape, reading: Reading, *, cut_short: bool) -> None:
    if cut_short and len(body) > 2 and len(body[-1][1]) < len(body[-2][1]):
        reading.notes.append(f"line {body.pop()[0]} was left out: the file ends in the middle of it")
    dropped: list[Row] = []
    while len(body) > 1 and _is_footer(body[-1][1], body[0][1], shape):
        if len(dropped) >= _MOST_FOOTER_ROWS and not _TOTAL.match(body[-1][1][0]):
            break
        dropped.append(body.pop())
    if dropped:
        line, cells = dropped[-1]
        reading.notes.append(
            f"{pluralise(len(dropped), 'row')} below the data, from line {line}, left out: {' '.join(cells)!r:.60}"
        )


def _is_footer(cells: list[str], data: list[str], shape: _Shape) -> bool:
    if any(map(_TOTAL.match, cells)) and not any(map(_TOTAL.match, data)) and not is_time(shape.key_of(cells)):
        return True
    # In a bare column a single word may be a mistyped value, but a phrase is a remark.
    return not shape.is_data(cells) and (shape.width > 1 or ":" in cells[0] or len(cells[0].split()) > 2)


def _check_widths(body: list[Row], width: int, separator: str) -> None:
    for line, cells in body:
        if len(cells) > width or (separator == SPACES and 1 < len(cells) < width):
            hint = "; put numbers that hold a comma in quotes, or separate cells with ;" if separator == "," else ""
            raise InputError(f"line {line}: has {pluralise(len(cells), 'cell')}, but the table has {width}{hint}")


def _check_bare_column(empty_lines: list[int], body: list[Row]) -> None:
    """With no times, a line taken the wrong way would shift every value after it."""
    if body[0][1][0].strip() == "-":
        raise InputError(f"line {body[0][0]}: '-' may be a missing value or a missing unit; remove it, or write NaN")
    double_spaced = len(body) > 2 and len({later[0] - earlier[0] for earlier, later in pairwise(body)}) == 1
    if empty_lines and empty_lines[0] < body[-1][0] and not double_spaced:
        raise InputError(
            f"line {empty_lines[0]}: holds no value, and with no times it may or may not stand for a missing value; "
            "remove it, or write NaN"
        )

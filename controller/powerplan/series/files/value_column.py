"""Which column holds the values, once those of times and row numbers are set aside."""

import re
from dataclasses import dataclass
from itertools import filterfalse, islice

import numpy as np

from powerplan.errors import InputError
from powerplan.series.files.column_names import fitting_columns, is_time_name, same_text
from powerplan.series.files.numbers import is_missing, is_number
from powerplan.series.files.options import Reading
from powerplan.series.files.table import Column, Table
from powerplan.series.files.times.date_formats import NOT_A_TIME, is_time
from powerplan.series.files.times.time_columns import (
    TimeColumns,
    holds_numeric_times,
    holds_timestamps,
    pick_numeric_times,
    pick_timestamps,
)

_PROPHET_FORECAST = "yhat"
_UNKNOWN_TIME = re.compile(r"\d[:/]\d|\d-\w+-\d|(?<![\d.,])(?:19|20)\d\d-\d|[^\W\d] (?:19|20)\d\d\b")


@dataclass(frozen=True)
class Columns:
    values: Column
    index: int
    """Of the column of values."""
    times: TimeColumns | None
    neighbours: list[str]
    """Some cells of the other columns of numbers."""


@dataclass(frozen=True)
class Contents:
    """Which columns of a table hold times, and which other numbers."""

    times: list[int]
    numbers: list[int]

    @property
    def is_series(self) -> bool:
        return bool(self.times and self.numbers)


def contents_of(table: Table) -> Contents:
    samples = [_known_cells(table, index) for index in range(len(table.names))]
    stamped = [index for index, cells in enumerate(samples) if holds_timestamps(cells)]
    numeric = [index for index, cells in enumerate(samples) if index not in stamped and any(map(is_number, cells))]
    counts = [index for index in numeric if not stamped and holds_numeric_times(table, index)]
    return Contents(stamped + counts, [index for index in numeric if index not in counts])


def choose_columns(table: Table, reading: Reading) -> Columns:
    samples = [_known_cells(table, index) for index in range(len(table.names))]
    stamped = [index for index, cells in enumerate(samples) if holds_timestamps(cells)]
    others = [index for index in range(len(samples)) if index not in stamped and index not in table.fixed]
    asked = len(samples) - 1 if table.wide else _requested_column(table, others, reading)
    numeric = [index for index in others if index != asked and any(map(is_number, samples[index]))]
    counts = [index for index in numeric if holds_numeric_times(table, index)]
    times = pick_timestamps(table, stamped, numeric, reading) if stamped else pick_numeric_times(table, counts, reading)
    used = times.used if times else ()
    numeric = [index for index in numeric if index not in counts and index not in used]
    counts = [index for index in counts if index not in used]
    if asked is None:
        # A column that looks like a count is the values after all when nothing else is, as with 1, 2, 3 beside dates.
        spare = [index for index in counts if not is_time_name(table.names[index]) and (stamped or index != counts[0])]
        asked = _only_candidate(table, numeric or spare[-1:], reading)
    if times is None:
        _check_no_times_overlooked(table, [index for index in others if index != asked], reading)
    neighbours = [cell for index in numeric if index != asked for cell in samples[index]]
    return Columns(table.column(asked), asked, times, neighbours)


def _known_cells(table: Table, index: int) -> list[str]:
    sampled = list(filterfalse(is_missing, table.sample(index)))
    return sampled or list(islice(filterfalse(is_missing, table.column(index).cells), 40))


def _check_no_times_overlooked(table: Table, unused: list[int], reading: Reading) -> None:
    """Rows with no times are taken as one step apart, which must not befall times in a form that we do not know."""
    for index in unused:
        cells = table.sample(index)
        if is_time_name(table.names[index]) or all(_UNKNOWN_TIME.search(cell[:100]) for cell in cells):
            raise table.column(index).error(0, NOT_A_TIME)
    if unused:
        reading.notes.append(f"no column was read as times; if {table.label(unused[0])} holds them, head it 'time'")


def _requested_column(table: Table, indices: list[int], reading: Reading) -> int | None:
    if (asked := reading.options.column) is None:
        return None
    found, setting = fitting_columns(table.names, asked, indices), reading.setting("column")
    if not found and table.is_labelled(asked):
        return None
    if not found:
        raise InputError(f"has no column of values {asked!r:.80}; set {setting} to one of {table.listed(indices)}")
    if len(found) > 1:
        raise InputError(f"{asked!r:.80} fits several columns; set {setting} to one of {table.listed(found)}")
    if not same_text(table.names[found[0]], asked) and not asked.strip().isdecimal():
        reading.notes.append(f"read the column {table.label(found[0])}")
    return found[0]


def _only_candidate(table: Table, candidates: list[int], reading: Reading) -> int:
    if len(candidates) == 1:
        empty = [index for index, name in enumerate(table.names) if name and not any(table.sample(index))]
        if empty:
            reading.notes.append(f"read the column {table.label(candidates[0])}; {table.listed(empty)} is empty")
        return candidates[0]
    for index in candidates:
        if table.names[index].lower() == _PROPHET_FORECAST:
            reading.notes.append(f"read Prophet's forecast, yhat; set {reading.setting('column')} for another column")
            return index
    if candidates:
        raise InputError(
            f"has several columns of numbers; set {reading.setting('column')} to one of {table.listed(candidates)}"
        )
    last = table.column(len(table.names) - 1)
    if not is_time_name(last.name) and not any(map(is_time, last.cells[:40])):
        last.refuse(np.array([not is_missing(cell) for cell in last.cells]), "is not a number")
    raise InputError(
        f"holds times but no values; give each time a row with its value, or set {reading.setting('column')}"
    )

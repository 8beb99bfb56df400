"""Which columns hold the times, and how they join into one column of starts and perhaps one of ends."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from powerplan.arrays import Floats
from powerplan.series.files.column_names import (
    is_end_name,
    is_ending_layout,
    is_index_name,
    is_period_name,
    is_time_name,
    time_unit,
    zone_in_name,
)
from powerplan.series.files.numbers import is_number, rough_number
from powerplan.series.files.options import Reading
from powerplan.series.files.table import Column, Table
from powerplan.series.files.times.date_formats import is_time, parse_timestamp, split_range
from powerplan.series.files.times.numbered_steps import Numbered, hours_of_day, minutes_of_day, periods_of_day
from powerplan.series.files.times.numeric_times import expand_compact_dates, looks_like_epoch
from powerplan.text.times import HOUR

_MIDNIGHT = re.compile(r"[T ]0?0:00(?::00(?:\.0+)?)?$")
_DATE_PARTS = ({"year", "jahr", "año"}, {"month", "monat", "mes"}, {"day", "tag", "día", "dia"})


@dataclass(frozen=True)
class TimeColumns:
    column: Column
    ends: Column | None = None
    """When each value stops holding, if the file says so in a column of its own."""
    ending: bool | None = None
    """Whether each time ends its step. None if neither a heading nor a setting says."""
    after: Floats | None = None
    """Seconds to add to each instant."""
    used: tuple[int, ...] = ()
    """The columns of numbers that went into it."""


def carried_down(dates: Sequence[str]) -> list[str]:
    """Spreadsheets often give a date only on its first row."""
    last = ""
    return [last := date or last for date in dates]


def with_dates_joined(table: Table) -> Table:
    """A year, a month and a day as one date. The other two columns are emptied, so that all keep their numbers."""
    found = [[index for index, name in enumerate(table.names) if name.lower() in part] for part in _DATE_PARTS]
    if not all(found):
        return table
    year, month, day = (indices[0] for indices in found)

    def joined(cells: list[str], date: str) -> list[str]:
        return [date if index == year else "" if index in (month, day) else cell for index, cell in enumerate(cells)]

    dates = map("-".join, zip(*(table.column(index).cells for index in (year, month, day)), strict=True))
    rows = [joined(list(cells), date) for cells, date in zip(table.rows, dates, strict=True)]
    if not is_time(rows[0][year]):
        return table
    return replace(table, names=joined(list(table.names), "date"), rows=rows)


def holds_timestamps(cells: list[str]) -> bool:
    """Whether a column holds dates or times written out."""
    return _mostly(list(map(is_time, cells[:40])))


def _mostly(flags: list[bool]) -> bool:
    return bool(flags) and sum(flags) >= len(flags) / 2


def _are_compact_dates(cells: list[str]) -> bool:
    return bool(cells) and all(len(cell) == 8 and "1990" < cell < "2100" and is_time(f"{cell}T0000") for cell in cells)


def holds_numeric_times(table: Table, index: int) -> bool:
    """Whether a column of numbers holds times or row numbers, and so not values."""
    name = table.names[index]
    if is_time_name(name) or len(table.names) == 1:
        return is_time_name(name)
    cells = [row[index].strip() for row in table.rows[:200] if index < len(row)]
    if index == 0 and _are_compact_dates(cells):
        return True
    numbers = np.array([number for number in map(rough_number, cells) if np.isfinite(number)])
    steps = np.diff(np.unique(numbers))
    if len(steps) < max(1, 0.5 * (len(numbers) - 1)):
        return len(numbers) == 1 and not name and looks_like_epoch(numbers)
    even = _mostly(list(np.abs(steps / np.sort(steps)[(len(steps) - 1) // 2] - 1) < 0.1))
    # Among large numbers such as bytes, only times step evenly by a small part of themselves.
    if looks_like_epoch(numbers):
        return not name or (even and (index == 0 or (len(steps) > 1 and steps.max() < numbers.min() / 1000)))
    if even and index == 0 and numbers[0] == 0 and len(steps) > 1 and not (steps % 60).any():
        return True
    return even and is_index_name(name) and (bool(name) or index == 0)


def pick_numeric_times(table: Table, counts: list[int], reading: Reading) -> TimeColumns | None:
    def rank(index: int) -> tuple[bool, bool, bool]:
        dated = looks_like_epoch(np.array([rough_number(cell) for cell in table.sample(index)]))
        dated = dated or _are_compact_dates(table.sample(index))
        return not dated, not is_time_name(table.names[index]), is_end_name(table.names[index])

    if not counts:
        return None
    first = min(counts, key=rank)
    # 20260105 beside the number of an hour or a period.
    if len(counts) < len(table.names) and (days := expand_compact_dates(table.column(first))):
        days = replace(days, cells=[_MIDNIGHT.sub("", cell) for cell in days.cells])
        others = [index for index in range(len(table.names)) if index != first]
        if ":" not in "".join(days.cells[:200]) and (numbered := _numbered(table, days, others, reading)):
            return numbered
    return _stamped(table, table.column(first), None, reading)


def pick_timestamps(table: Table, stamped: list[int], numeric: list[int], reading: Reading) -> TimeColumns:
    def has_date(index: int) -> bool:
        return any(
            stamp and stamp.days for stamp in (parse_timestamp(split_range(c)[0]) for c in table.sample(index)[:9])
        )

    def has_clock(index: int) -> bool:
        cells = (_MIDNIGHT.sub("", cell) for cell in table.head(index) + table.sample(index))
        return any(":" in cell or "T" in cell[8:11] for cell in cells)

    distinct = {index: len(set(table.head(index))) for index in stamped}

    def rank(index: int) -> tuple[bool, ...]:
        name, cells = table.names[index], table.sample(index)
        constant = len(set(cells)) < min(len(cells), 2) and distinct[index] < max(2, *distinct.values())
        coarse = distinct[index] < 0.75 * max(distinct.values())
        return constant, is_end_name(name), not is_time_name(name), coarse, zone_in_name(name) != "UTC"

    def start_and_end(indices: list[int]) -> tuple[Column, Column | None]:
        start, *others = sorted(indices, key=rank)
        # An end that many times share is that of the export, and not of a row.
        ends = [
            index
            for index in others
            if is_end_name(table.names[index])
            and not is_end_name(table.names[start])
            and zone_in_name(table.names[index]) in (zone_in_name(table.names[start]), None)
            and distinct[index] > distinct[start] / 2
        ]
        return table.column(start), table.column(ends[0]) if ends else None

    dates = [index for index in stamped if has_date(index) and not has_clock(index)]
    clocks = [index for index in stamped if not has_date(index)]
    whole = [index for index in stamped if index not in dates + clocks]
    if whole and not (min(map(rank, whole))[0] and (dates or clocks)):
        times, ends = start_and_end(whole)
        return _stamped(table, times, ends, reading)
    if not dates:
        return _stamped(table, *start_and_end(clocks), reading)
    days = table.column(min(dates, key=lambda index: rank(index)[1:]))
    every_day = replace(days, cells=carried_down([_MIDNIGHT.sub("", cell) for cell in days.cells]))
    if clocks:
        times, ends = start_and_end(clocks)
        return _stamped(table, _with_days(every_day, times), ends and _with_days(every_day, ends), reading)
    if numbered := _numbered(table, every_day, numeric, reading):
        return numbered
    times, ends = start_and_end(dates) if ":" in days.cells[0] else (days, None)
    return _stamped(table, times, ends, reading, daily=True)


def _stamped(table: Table, times: Column, ends: Column | None, reading: Reading, *, daily: bool = False) -> TimeColumns:
    if reading.options.stamps:
        return TimeColumns(times, ends, reading.options.stamps == "End")
    ending = is_end_name(times.name) or (not daily and is_ending_layout(times.name, table.names))
    if ending and ends is None and split_range(times.cells[0])[1] == "":
        reading.notes.append(
            f"each time under the heading {times.name!r:.60} was read as the end of its step; "
            f"if it is the start, set {reading.setting('stamps')} to Start"
        )
    return TimeColumns(times, ends, ending or None)


def _numbered(table: Table, days: Column, numeric: list[int], reading: Reading) -> TimeColumns | None:
    def first(indices: list[int]) -> int | None:
        return next((index for index in indices if is_number(table.head(index)[0])), None)

    named = [index for index in numeric if is_time_name(table.names[index]) and not is_period_name(table.names[index])]
    hour, minute = (first([i for i in named if time_unit(table.names[i]) == unit]) for unit in (HOUR, 60))
    repeated = len(set(days.cells)) < len(days.cells)
    part = first(
        [i for i in numeric if repeated and is_period_name(table.names[i]) and len(set(table.column(i).cells)) > 1]
    )
    found: Numbered
    if hour is not None and minute is not None:
        found = minutes_of_day(table.column(hour), table.column(minute), reading)
    elif hour is not None and (part is None or max(map(rough_number, table.column(part).cells)) <= 12):
        found = hours_of_day(days.cells, table.column(hour), None if part is None else table.column(part), reading)
    elif part is not None:
        found = periods_of_day(days.cells, table.column(part), reading)
    else:
        return None
    times = _with_days(days, replace(days, name="", cells=found.clocks))
    used = tuple(index for index in (hour, minute, part) if index is not None)
    return TimeColumns(times, None, found.ending, found.after, used)


def _with_days(days: Column, clocks: Column) -> Column:
    cells = [
        " - ".join(f"{day} {part}" for part in split_range(clock) if part)
        for day, clock in zip(days.cells, clocks.cells, strict=True)
    ]
    return replace(clocks, name=f"{days.name} {clocks.name}".strip(), cells=cells)

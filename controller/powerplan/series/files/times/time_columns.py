"""Which columns hold the times, and how they join into one column of starts and perhaps one of ends."""

from dataclasses import replace

import numpy as np

from powerplan.errors import InputError
from powerplan.series.files.column_names import is_end_name, is_index_name, is_time_name, time_unit, zone_in_name
from powerplan.series.files.numbers import read_numbers, rough_number
from powerplan.series.files.options import Reading
from powerplan.series.files.table import Column, Table
from powerplan.series.files.times.date_formats import is_time, parse_timestamp, split_range
from powerplan.series.files.times.numeric_times import HOURS_FROM_ONE, looks_like_epoch
from powerplan.text.times import HOUR


def holds_timestamps(cells: list[str]) -> bool:
    """Whether a column holds dates or times written out."""
    return _mostly(list(map(is_time, cells[:40])))


def _mostly(flags: list[bool]) -> bool:
    return bool(flags) and sum(flags) >= len(flags) / 2


def holds_numeric_times(table: Table, index: int) -> bool:
    """Whether a column of numbers holds times or row numbers, and so not values."""
    name = table.names[index]
    if is_time_name(name) or len(table.names) == 1:
        return is_time_name(name)
    cells = [row[index].strip() for row in table.rows[:200] if index < len(row)]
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


def pick_numeric_times(table: Table, counts: list[int]) -> tuple[Column | None, Column | None]:
    def rank(index: int) -> tuple[bool, bool, bool]:
        dated = looks_like_epoch(np.array([rough_number(cell) for cell in table.sample(index)]))
        return not dated, not is_time_name(table.names[index]), is_end_name(table.names[index])

    return (table.column(min(counts, key=rank)) if counts else None), None


def pick_timestamps(
    table: Table, stamped: list[int], counts: list[int], reading: Reading
) -> tuple[Column, Column | None]:
    def has_date(index: int) -> bool:
        return any(
            stamp and stamp.days for stamp in (parse_timestamp(split_range(c)[0]) for c in table.sample(index)[:9])
        )

    def has_clock(index: int) -> bool:
        return any(":" in cell or "T" in cell[8:11] for cell in table.sample(index))

    def rank(index: int) -> tuple[bool, ...]:
        name, cells = table.names[index], table.sample(index)
        constant = len(set(cells)) < min(len(cells), 2)
        return constant, is_end_name(name), not is_time_name(name), zone_in_name(name) != "UTC"

    dates = [index for index in stamped if has_date(index) and not has_clock(index)]
    clocks = [index for index in stamped if not has_date(index)]
    whole = sorted((index for index in stamped if index not in dates + clocks), key=rank)
    if whole and not (rank(whole[0])[0] and (dates or clocks)):
        return _start_and_end(table, whole)
    if not dates:
        return _start_and_end(table, sorted(clocks, key=rank))
    days = table.column(min(dates, key=lambda index: rank(index)[1:]))
    if clocks:
        times, ends = _start_and_end(table, sorted(clocks, key=rank))
        return _with_days(days, times), ends and _with_days(days, ends)
    hours = [index for index in counts if time_unit(table.names[index]) == HOUR]
    return (_with_days(days, _hour_clocks(table.column(hours[0]), reading)) if hours else days), None


def _start_and_end(table: Table, ranked: list[int]) -> tuple[Column, Column | None]:
    start = table.names[ranked[0]]
    ends = [
        index
        for index in ranked[1:]
        if is_end_name(table.names[index]) and zone_in_name(table.names[index]) in (zone_in_name(start), None)
    ]
    return table.column(ranked[0]), table.column(ends[0]) if ends else None


def _with_days(days: Column, clocks: Column) -> Column:
    cells, day = [], ""
    for date, clock in zip(days.cells, clocks.cells, strict=True):
        # Spreadsheets often give the date only on its first row.
        day = date or day
        cells.append(" - ".join(f"{day} {part}" for part in split_range(clock) if part))
    return replace(clocks, name=f"{days.name} {clocks.name}".strip(), cells=cells)


def _hour_clocks(column: Column, reading: Reading) -> Column:
    hours = read_numbers(column, reading)
    column.refuse(~np.isin(hours, range(25)), "is not an hour of the day; export the file with whole times")
    from_one = is_end_name(column.name) or (hours.max() == 24 and hours.min() > 0)
    if not from_one and hours.min() > 0:
        raise InputError(f"the hours in {column.name!r} may count from 0 or from 1; write them as times, such as 08:00")
    if from_one:
        reading.notes.append(HOURS_FROM_ONE)
    return replace(column, name="hour", cells=[f"{hour - from_one:02.0f}:00" for hour in hours])

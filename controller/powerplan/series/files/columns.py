"""Which columns hold the times, and which one holds the values."""

import re
import unicodedata
from dataclasses import dataclass, replace
from itertools import filterfalse, islice

import numpy as np

from powerplan.errors import InputError
from powerplan.series.files.counted_times import HOURS_FROM_ONE, is_calendar_count
from powerplan.series.files.dates import NOT_A_TIME, is_time, parse_stamp, split_range
from powerplan.series.files.headings import names_count, names_end, names_time, time_unit, zone_named
from powerplan.series.files.numbers import is_missing, is_number, read_numbers, rough_number
from powerplan.series.files.options import Reading
from powerplan.series.files.table import Column, Table
from powerplan.text.times import HOUR

_PROPHET_FORECAST = "yhat"
_MOST_LISTED = 20
_UNKNOWN_TIME = re.compile(r"\d[:/]\d|\d-\w+-\d|(?<![\d.,])(?:19|20)\d\d-\d|[^\W\d] (?:19|20)\d\d\b")


@dataclass(frozen=True)
class Columns:
    values: Column
    times: Column | None
    ends: Column | None
    """When each value stops holding, if the file says so in a column of its own."""
    neighbours: list[str]
    """Some cells of the other columns of numbers."""


def choose_columns(table: Table, reading: Reading) -> Columns:
    samples = [_known_cells(table, index) for index in range(len(table.names))]
    stamped = [index for index, cells in enumerate(samples) if _mostly(list(map(is_time, cells[:40])))]
    others = [index for index in range(len(samples)) if index not in stamped]
    asked = _asked_for(table, others, reading)
    numeric = [index for index in others if index != asked and any(map(is_number, samples[index]))]
    counts = [index for index in numeric if _counts_time(table, index)]
    times, ends = _stamped_times(table, stamped, counts, reading) if stamped else _counted_times(table, counts)
    numeric = [index for index in numeric if index not in counts]
    if asked is None:
        # A column that looks like a count is the values after all when nothing else is, as with 1, 2, 3 beside dates.
        spare = [index for index in counts if not names_time(table.names[index]) and (stamped or index != counts[0])]
        asked = _only_candidate(table, numeric or spare[-1:], reading)
    if times is None:
        _check_no_times_overlooked(table, [index for index in others if index != asked], reading)
    neighbours = [cell for index in numeric if index != asked for cell in samples[index]]
    return Columns(table.column(asked), times, ends, neighbours)


def _known_cells(table: Table, index: int) -> list[str]:
    sampled = list(filterfalse(is_missing, table.sample(index)))
    return sampled or list(islice(filterfalse(is_missing, table.column(index).cells), 40))


def _check_no_times_overlooked(table: Table, unused: list[int], reading: Reading) -> None:
    """Rows with no times are taken as one step apart, which must not befall times in a form that we do not know."""
    for index in unused:
        cells = table.sample(index)
        if names_time(table.names[index]) or all(_UNKNOWN_TIME.search(cell[:100]) for cell in cells):
            raise table.column(index).error(0, NOT_A_TIME)
    if unused:
        reading.notes.append(f"no column was read as times; if {_label(table, unused[0])} holds them, head it 'time'")


def _mostly(flags: list[bool]) -> bool:
    return bool(flags) and sum(flags) >= len(flags) / 2


def _label(table: Table, index: int) -> str:
    name = table.names[index]
    return f"{name!r:.80}" if name and table.names.count(name) == 1 else f"{index + 1}{f' ({name!r:.80})' * bool(name)}"


def _listed(table: Table, indices: list[int]) -> str:
    more = f" and {len(indices) - _MOST_LISTED} more" if len(indices) > _MOST_LISTED else ""
    return ", ".join(_label(table, index) for index in indices[:_MOST_LISTED]) + more


def _asked_for(table: Table, indices: list[int], reading: Reading) -> int | None:
    if reading.options.column is None:
        return None
    asked = " ".join(reading.options.column.split())
    folded = {index: _folded(table.names[index]) for index in indices}
    partly = [index for index in indices if _folded(asked) in folded[index] and not asked.isdecimal()]
    found = (
        [index for index in indices if table.names[index] == asked]
        or [index for index in indices if folded[index] == _folded(asked)]
        or [index for index in indices if str(index + 1) == asked]
        or partly
    )
    setting = reading.setting("column")
    if not found:
        raise InputError(f"has no column of values {asked!r:.80}; set {setting} to one of {_listed(table, indices)}")
    if len(found) > 1:
        raise InputError(f"{asked!r:.80} fits several columns; set {setting} to one of {_listed(table, found)}")
    if folded[found[0]] != _folded(asked) and found == partly:
        reading.notes.append(f"read the column {_label(table, found[0])}")
    return found[0]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().replace("_", " ")


def _only_candidate(table: Table, candidates: list[int], reading: Reading) -> int:
    if len(candidates) == 1:
        empty = [index for index, name in enumerate(table.names) if name and not any(table.sample(index))]
        if empty:
            reading.notes.append(f"read the column {_label(table, candidates[0])}; {_listed(table, empty)} is empty")
        return candidates[0]
    for index in candidates:
        if table.names[index].lower() == _PROPHET_FORECAST:
            reading.notes.append(f"read Prophet's forecast, yhat; set {reading.setting('column')} for another column")
            return index
    if candidates:
        raise InputError(
            f"has several columns of numbers; set {reading.setting('column')} to one of {_listed(table, candidates)}"
        )
    last = table.column(len(table.names) - 1)
    if not names_time(last.name) and not any(map(is_time, last.cells[:40])):
        last.refuse(np.array([not is_missing(cell) for cell in last.cells]), "is not a number")
    raise InputError(
        f"holds times but no values; give each time a row with its value, or set {reading.setting('column')}"
    )


def _counts_time(table: Table, index: int) -> bool:
    """Whether a column of numbers holds times or row numbers, and so not values."""
    name = table.names[index]
    if names_time(name) or len(table.names) == 1:
        return names_time(name)
    cells = [row[index].strip() for row in table.rows[:200] if index < len(row)]
    numbers = np.array([number for number in map(rough_number, cells) if np.isfinite(number)])
    steps = np.diff(np.unique(numbers))
    if len(steps) < max(1, 0.5 * (len(numbers) - 1)):
        return len(numbers) == 1 and not name and is_calendar_count(numbers)
    even = _mostly(list(np.abs(steps / np.sort(steps)[(len(steps) - 1) // 2] - 1) < 0.1))
    # Among large numbers such as bytes, only times step evenly by a small part of themselves.
    if is_calendar_count(numbers):
        return not name or (even and (index == 0 or (len(steps) > 1 and steps.max() < numbers.min() / 1000)))
    if even and index == 0 and numbers[0] == 0 and len(steps) > 1 and not (steps % 60).any():
        return True
    return (
        even
        and names_count(name)
        and (bool(name) or index == 0 or ((index == 1 and not any(table.names[:2])) and False))
    )


def _counted_times(table: Table, counts: list[int]) -> tuple[Column | None, Column | None]:
    def rank(index: int) -> tuple[bool, bool, bool]:
        dated = is_calendar_count(np.array([rough_number(cell) for cell in table.sample(index)]))
        return not dated, not names_time(table.names[index]), names_end(table.names[index])

    return (table.column(min(counts, key=rank)) if counts else None), None


def _stamped_times(
    table: Table, stamped: list[int], counts: list[int], reading: Reading
) -> tuple[Column, Column | None]:
    def has_date(index: int) -> bool:
        return any(stamp and stamp.days for stamp in (parse_stamp(split_range(c)[0]) for c in table.sample(index)[:9]))

    def has_clock(index: int) -> bool:
        return any(":" in cell or "T" in cell[8:11] for cell in table.sample(index))

    def rank(index: int) -> tuple[bool, ...]:
        name, cells = table.names[index], table.sample(index)
        constant = len(set(cells)) < min(len(cells), 2)
        return constant, names_end(name), not names_time(name), zone_named(name) != "UTC"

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
        if names_end(table.names[index]) and zone_named(table.names[index]) in (zone_named(start), None)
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
    from_one = names_end(column.name) or (hours.max() == 24 and hours.min() > 0)
    if not from_one and hours.min() > 0:
        raise InputError(f"the hours in {column.name!r} may count from 0 or from 1; write them as times, such as 08:00")
    if from_one:
        reading.notes.append(HOURS_FROM_ONE)
    return replace(column, name="hour", cells=[f"{hour - from_one:02.0f}:00" for hour in hours])

"""A column of times as instants. What one cell leaves open, such as the order of day and month, the column settles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from powerplan.arrays import Floats
from powerplan.series.files.numbers import read_numbers
from powerplan.series.files.options import Reading
from powerplan.series.files.table import Column
from powerplan.series.files.times import numeric_times
from powerplan.series.files.times.date_formats import NOT_A_TIME, Timestamp, is_time, parse_timestamp, split_range
from powerplan.series.files.times.time_columns import TimeColumns
from powerplan.series.files.times.time_zones import abbreviation_offset, to_instants, zone_of
from powerplan.text.times import DAY, HOUR, parse_zone

_LAST_INSTANT = 32_503_680_000.0  # the year 3000
_TIGHT_RANGE = re.compile(r"(.* \d\d?:\d\d)-(\d\d?:\d\d)")


@dataclass(frozen=True)
class Times:
    instants: Floats
    """NaN for a time that the clocks skipped."""
    dated: bool
    """If not, the instants count from a start that the file does not give."""
    lengths: Floats | None = None
    """How long each value holds by the wall clock, where the file says."""
    ending: bool = False
    """Whether each instant ends its step."""


def read_times(columns: TimeColumns, reading: Reading) -> Times:
    column = numeric_times.expand_compact_dates(columns.column) or columns.column
    if any(map(is_time, column.cells[:40])):
        return _written_times(replace(columns, column=column), reading)
    return replace(_counted_times(columns, reading), ending=bool(columns.ending))


def _counted_times(columns: TimeColumns, reading: Reading) -> Times:
    column = columns.column
    if (elapsed := numeric_times.durations(column)) is not None:
        return Times(elapsed, dated=False)
    numbers = read_numbers(column, reading)
    column.refuse(np.isnan(numbers), NOT_A_TIME)
    if (seconds := numeric_times.epoch_seconds(numbers)) is not None:
        times = Times(seconds, dated=True)
    elif (wall := numeric_times.spreadsheet_seconds(column, numbers)) is not None:
        reading.notes.append("its times were read as a spreadsheet's days since 1900")
        return Times(_local_instants(wall, np.full(len(wall), np.nan), columns, reading), dated=True)
    else:
        times = Times(numeric_times.elapsed_seconds(column, numbers, reading), dated=False)
    column.refuse(np.abs(times.instants) >= (_LAST_INSTANT if times.dated else 50 * 366 * DAY), NOT_A_TIME)
    return times


def _written_times(columns: TimeColumns, reading: Reading) -> Times:
    column, ends = columns.column, columns.ends
    ranges = _ranges(column)
    stamps: list[Timestamp] = []
    for row, (start, _) in enumerate(ranges):
        if (stamp := parse_timestamp(start)) is None or (stamps and (stamp.days is None) != (stamps[0].days is None)):
            raise column.error(row, NOT_A_TIME)
        stamps.append(stamp)
    seconds = np.array([stamp.seconds for stamp in stamps])
    order = None if stamps[0].days is None else _date_order(stamps, seconds, column, reading)
    wall = _unwrapped(seconds) if order is None else _days(stamps, order) * DAY + seconds
    lengths = _lengths(stamps, ends.cells if ends else [end for _, end in ranges], order)
    if lengths is not None:
        columns = replace(columns, ending=False)
    elif columns.ending is None:
        columns = replace(columns, ending=_run_to_midnight(wall, seconds, reading))
    if order is None and reading.options.start is not None:
        return Times(wall, dated=False, lengths=lengths, ending=bool(columns.ending))
    instants = _local_instants(wall, wall - _given_offsets(stamps, wall, column, reading), columns, reading)
    return Times(instants, dated=order is not None, lengths=lengths, ending=bool(columns.ending))


def _run_to_midnight(wall: Floats, seconds: Floats, reading: Reading) -> bool:
    """Whole days that lack their first midnight and have their last are stamped at the ends. Only 24:00 is proof."""
    times = np.unique(wall)
    if len(times) < 23 or times[-1] % DAY or not times[0] % DAY == times[1] - times[0] <= HOUR:
        return False
    if seconds.max() == DAY:
        reading.notes.append("its days run to 24:00, so each time was read as the end of its step")
        return True
    reading.notes.append(
        "it runs from one step past midnight to midnight, and each time was read as the start of its step; "
        f"if it is the end, set {reading.setting('stamps')} to End"
    )
    return False


def _local_instants(wall: Floats, known: Floats, columns: TimeColumns, reading: Reading) -> Floats:
    """`known` with its NaNs filled in from the wall clock."""
    local, column = np.isnan(known), columns.column
    after = np.zeros(len(wall)) if columns.after is None else columns.after
    if not local.any():
        return known + after
    zone = zone_of(column, reading)

    def attempt(early: float) -> tuple[Floats, list[str]]:
        trial = Reading(reading.options)
        instants = to_instants(wall - early, zone, local=local, column=column, reading=trial) + early
        return np.where(local, instants, known) + after, trial.notes

    # The step that ends as the clocks change is stamped by the new clock in some files, and by the old in others.
    attempts = [attempt(early) for early in ((0, 1) if columns.ending else (0,))]
    instants, notes = max(attempts, key=lambda each: len(np.unique(each[0][~np.isnan(each[0])])))
    reading.notes.extend(notes)
    return instants


def _ranges(column: Column) -> list[tuple[str, str]]:
    # In "2026-01-05 04:00-05:00" the tail is an offset if it stays put from row to row, and an end if it moves.
    tight = [found for cell in column.cells[:3] if (found := _TIGHT_RANGE.fullmatch(cell))]
    if len({found[2] for found in tight}) == len(tight) >= min(len(column.cells), 3) > 1:
        return [split_range(_TIGHT_RANGE.sub(r"\1 - \2", cell)) for cell in column.cells]
    return [split_range(cell) for cell in column.cells]


def _unwrapped(seconds: Floats) -> Floats:
    """Times of day that pass midnight go on into the next day."""
    steps = np.diff(seconds, prepend=seconds[0])
    if np.sign(steps).sum() < 0 or seconds.max() > DAY:
        return seconds
    return seconds + DAY * np.cumsum(steps <= -DAY / 2)


def _days(stamps: list[Timestamp], order: int) -> Floats:
    return np.array([stamp.days[order] if stamp.days else None for stamp in stamps], dtype=np.float64)


def _date_order(stamps: list[Timestamp], seconds: Floats, column: Column, reading: Reading) -> int:
    """0 for day first and 1 for month first, as in `Days`."""
    days = _days(stamps, 0), _days(stamps, 1)
    impossible = [np.isnan(each) for each in days]
    if given := reading.options.date_order:
        order, why = int(given == "MonthFirst"), f"as {reading.setting('date-order')} says"
    else:
        order, why = int(impossible[1].sum() < impossible[0].sum()), "as in the other rows"
    column.refuse(impossible[order], f"is not a date with the {('day', 'month')[order]} first, {why}")
    differing = np.flatnonzero(days[0] != days[1])
    if given or impossible[1 - order].any() or not len(differing):
        return order
    # Nobody puts the month first between dots, and MTU heads the exports of Europe's grid operators.
    if re.search(r"\d\. ?\d\d?\. ?\d", column.cells[differing[0]]) or column.name.startswith("MTU"):
        return 0
    # Where the rows run on through midnight, the wrong order leaps a month there.
    leaps = [np.diff(np.unique(each * DAY + seconds)).max(initial=0) for each in days]
    if min(leaps) < DAY < max(leaps):
        return int(leaps[1] < leaps[0])
    raise column.error(
        differing[0],
        f"may have the day or the month first; set {reading.setting('date-order')} to DayFirst or MonthFirst",
    )


def _given_offsets(stamps: list[Timestamp], wall: Floats, column: Column, reading: Reading) -> Floats:
    offsets = np.full(len(stamps), np.nan)
    zone = parse_zone(reading.options.time_zone)
    for row, stamp in enumerate(stamps):
        offset = abbreviation_offset(stamp.zone, wall[row], zone) if isinstance(stamp.zone, str) else stamp.zone
        if offset is not None:
            offsets[row] = offset
        elif stamp.zone is not None:
            raise column.error(
                row, f"is in {stamp.zone}, which names no one zone; set {reading.setting('time-zone')} to the one meant"
            )
    return offsets


def _lengths(starts: list[Timestamp], ends: Sequence[str], order: int | None) -> Floats | None:
    if not any(ends):
        return None
    lengths = np.full(len(starts), np.nan)
    for row, (start, end) in enumerate(zip(starts, map(parse_timestamp, ends), strict=True)):
        if end is None:
            continue
        length = end.seconds - start.seconds
        if order is not None and start.days and end.days:
            length += DAY * ((end.days[order] or 0) - (start.days[order] or 0))
        # An end that gives no day, or repeats the start's, is the next time that the clock shows it.
        lengths[row] = length + DAY if -DAY < length < 0 and (end.days is None or end.seconds == 0) else length
    # 08:00 to 08:59 is an hour.
    lengths += np.where(lengths % 60 == 59, 1, np.where(lengths % 900 == 840, 60, 0))
    return np.where(lengths > 0, lengths, np.nan)

"""Times given as numbers: since the epoch, in a spreadsheet's days, as digits run together, or since the first row."""

import re
from dataclasses import replace

import numpy as np

from powerplan.arrays import Floats
from powerplan.errors import InputError
from powerplan.series.files.column_names import is_end_name, is_epoch_name, is_index_name, time_unit
from powerplan.series.files.options import Reading
from powerplan.series.files.table import Column
from powerplan.series.files.times.date_formats import NOT_A_TIME, is_time
from powerplan.text.times import DAY, HOUR, parse_duration

HOURS_FROM_ONE = "hour 1 was read as the hour that ends at 01:00"

# From 1973 to 5138, in seconds, so the ranges of milli-, micro- and nanoseconds follow without overlap.
_FIRST_EPOCH = 1e8
_LAST_EPOCH = 1e20
_SERIAL_DAYS = (32_874, 73_051)  # 1990 to 2100
_SERIAL_OF_EPOCH = 25_569
_COMPACT_DATE = re.compile(r"(19[7-9]\d|20\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d)?")


def looks_like_epoch(numbers: Floats) -> bool:
    """Whether numbers are large enough to be epoch times, or dates run together."""
    known = numbers[np.isfinite(numbers)]
    return bool(len(known)) and bool(5e8 <= np.median(known) < _LAST_EPOCH)


def expand_compact_dates(column: Column) -> Column | None:
    """202601050800 as 2026-01-05 08:00:00, if every cell is such a date."""
    cells = []
    for cell in column.cells:
        if not (found := _COMPACT_DATE.fullmatch(cell)):
            return None
        cells.append("{}-{}-{} {}:{}:{}".format(*found.groups("00")))
        if not is_time(cells[-1]):
            return None
    return replace(column, cells=cells)


def epoch_seconds(numbers: Floats) -> Floats | None:
    typical = float(np.median(numbers))
    if not _FIRST_EPOCH <= typical < _LAST_EPOCH:
        return None
    return numbers / float(1000 ** int(np.log10(typical / _FIRST_EPOCH) // 3))


def spreadsheet_seconds(column: Column, numbers: Floats) -> Floats | None:
    """A spreadsheet's days since 1900, as seconds on the wall clock. Seconds that count up have longer steps."""
    if numbers.min() < _SERIAL_DAYS[0] or numbers.max() > _SERIAL_DAYS[1] or time_unit(column.name) not in (None, DAY):
        return None
    if len(numbers) > 1 and (_spacing(numbers) > 1 or (_spacing(numbers) == 1 and is_index_name(column.name))):
        return None
    seconds = (numbers - _SERIAL_OF_EPOCH) * DAY
    # Five decimals of a day are good to half a second, and four to about four seconds.
    minutes = np.round(seconds / 60) * 60
    return minutes if np.abs(seconds - minutes).max() < 4.5 and _spacing(seconds) > 30 else np.round(seconds)


def durations(column: Column) -> Floats | None:
    """Cells such as 0s, 5m and 1h30m."""
    if not any(cell[-1:].isalpha() for cell in column.cells[:3]):
        return None
    seconds = np.empty(len(column.cells))
    for row, cell in enumerate(column.cells):
        try:
            seconds[row] = parse_duration(cell.replace(" ", "").replace("min", "m"))
        except InputError:
            raise column.error(row, NOT_A_TIME) from None
    return seconds


def elapsed_seconds(column: Column, numbers: Floats, reading: Reading) -> Floats:
    unit, spacing = time_unit(column.name), _spacing(numbers)
    if (
        unit == HOUR
        and (numbers.min(), numbers.max()) == (1, 24)
        and not (is_end_name(column.name) or reading.options.stamps)
    ):
        reading.notes.append(HOURS_FROM_ONE)
        return (numbers - 1) * unit
    if unit:
        return numbers * unit
    # Rows 300 apart are surely in seconds. Rows 5 apart may be in minutes, and rows 1 apart may just be numbered.
    if spacing >= 60 or (spacing > 1 and is_epoch_name(column.name)):
        return numbers
    if reading.options.step is None:
        raise InputError(
            f"its rows count {', '.join(column.cells[:3]):.60} in no known unit of time; "
            f"set {reading.setting('step')} to the time between rows"
        )
    if spacing != 1:
        reading.notes.append(f"{', '.join(column.cells[:3]):.60} were read as the numbers of rows, one step apart")
    return (numbers - float(numbers.min())) * reading.options.step / (spacing or 1)


def _spacing(numbers: Floats) -> float:
    steps = np.sort(np.diff(np.unique(numbers)))
    return float(steps[(len(steps) - 1) // 2]) if len(steps) else 0.0

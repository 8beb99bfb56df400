"""The stages of reading a series file, in order."""

import re
from dataclasses import replace

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.errors import InputError
from powerplan.series.files.column_names import is_end_name
from powerplan.series.files.formats.csv_table import read_csv
from powerplan.series.files.formats.json_table import read_json, table_in
from powerplan.series.files.numbers import read_numbers
from powerplan.series.files.options import Reading, ReadOptions, pluralise
from powerplan.series.files.spacing.gap_filling import fill_grid, resample
from powerplan.series.files.spacing.step_detection import Grid, find_grid
from powerplan.series.files.table import Column, Table
from powerplan.series.files.times.timestamps import Times, read_times
from powerplan.series.files.value_column import Columns, choose_columns
from powerplan.series.timeline import INSTANT, Series
from powerplan.text.decode import decode
from powerplan.text.documents import load_documents
from powerplan.text.times import DAY, format_duration, format_time, parse_zone

_JSON_START = re.compile(r"\s*(?://.*\n\s*)?(?:\{|\[\s*(?:[-\d\[\]{\"]|null|NaN))")
_OWN_YAML = re.compile(r"\s*start: .*\nstep: .*\nvalues:")
_FENCED = re.compile(r"\s*```\w*\n(.*)```\s*", re.DOTALL)
_LONGEST_STEP = 366 * DAY


def read_series(data: bytes, *, source: str, options: ReadOptions) -> Series:
    """Every value of the result is finite. Negative values are the caller's to refuse."""
    text = decode(data, source=source).text
    reading = Reading(options)
    try:
        parse_zone(options.time_zone)
        _check_step(options.step, reading.setting("step"))
        start, step, values = _read(_table(text, reading), reading)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return Series(start, step, values + 0.0, notes=tuple(dict.fromkeys(reading.notes)))


def _check_step(step: float | None, name: str) -> None:
    if step is not None and not 1 <= step <= _LONGEST_STEP:
        raise InputError(f"{name} must be between 1s and {format_duration(_LONGEST_STEP)}")


def _table(text: str, reading: Reading) -> Table:
    if not text.strip():
        raise InputError("is empty")
    if text.lstrip().startswith(("<!", "<?xml", "<html")):
        raise InputError("is XML or a web page; download the data as CSV or JSON")
    unfenced = "\n" + fenced[1] if (fenced := _FENCED.fullmatch(text)) else text
    if _OWN_YAML.match(unfenced):
        return table_in(load_documents(unfenced).values, reading)
    return read_json(unfenced, reading) if _JSON_START.match(unfenced) else read_csv(text, reading)


def _read(table: Table, reading: Reading) -> tuple[float, float, Floats]:
    columns = choose_columns(table, reading)
    values = read_numbers(columns.values, reading, neighbours=columns.neighbours)
    if np.isnan(values).all():
        raise InputError(f"holds no values in the column {columns.values.name!r:.80}")
    columns.values.refuse(np.abs(values) > 1e100, "is too large")
    if columns.times is None:
        times = _times_of_rows(table, reading)
    else:
        times = read_times(columns.times, columns.ends, reading)
    rows = _rows_in_order(times, values, columns, reading)
    lengths = None if times.lengths is None else times.lengths[rows]
    known = ~np.isnan(values[rows])
    grid = _trim_missing_ends(find_grid(_apply_start(times, reading)[rows], lengths, reading), known, reading)
    if columns.times and times.lengths is None and is_end_name(columns.times.name):
        reading.notes.append(
            f"each time was read as the end of its step, as the heading {columns.times.name!r:.60} says"
        )
        grid = replace(grid, start=grid.start - grid.step)
    laid = fill_grid(values[rows[known]], grid, columns.values, rows[known], reading)
    step = reading.options.step or grid.step
    _check_step(step, f"its step is {format_duration(step)}, and {reading.setting('step')}")
    if abs(step - grid.step) > INSTANT:
        laid = resample(laid, step=grid.step, to=step, reading=reading)
    if not -2e9 < grid.start < grid.start + step * len(laid) < 4e10:
        raise InputError(f"runs past the years 1900 to 2999; check its times and {reading.setting('step')}")
    return grid.start, step, laid


def _times_of_rows(table: Table, reading: Reading) -> Times:
    _check_step(table.step, "its step")
    step = table.step or reading.options.step
    if step is None:
        raise InputError(
            f"has values but no times; set {reading.setting('step')} to the time between them, "
            f"and {reading.setting('start')} to the time of the first"
        )
    instants = (table.start or 0) + step * np.arange(len(table.rows), dtype=np.float64)
    return Times(instants, dated=table.start is not None, lengths=np.full(len(instants), step))


def _apply_start(times: Times, reading: Reading) -> Floats:
    start, first = reading.options.start, float(np.nanmin(times.instants))
    if start is None:
        if not times.dated:
            reading.notes.append(f"it has no dates, so it begins in 1970; set {reading.setting('start')} to place it")
        return times.instants
    if times.dated and abs(start - first) > INSTANT:
        raise InputError(
            f"has dates of its own, from {format_time(first)}; {reading.setting('start')} is only for a file with none"
        )
    return times.instants - first + start


def _rows_in_order(times: Times, values: Floats, columns: Columns, reading: Reading) -> Ints:
    """One row for each instant, oldest first."""
    column = columns.times or columns.values
    skipped = np.isnan(times.instants)
    column.refuse(
        skipped & ~np.isnan(values),
        f"never came, as the clocks went forward then; check {reading.setting('time-zone')}, or remove the row",
    )
    # Among rows of one instant, those with a value sort first.
    rows = np.lexsort((np.isnan(values), times.instants))[: int((~skipped).sum())]
    repeats = np.diff(times.instants[rows]) < 1e-3
    if (clashes := repeats & (np.abs(np.diff(values[rows])) > 0)).any():
        place = clashes.argmax()
        raise _duplicate_time_error(
            column, int(rows[place]), int(rows[place + 1]), repeats.mean() > 0.3 and len(rows) > 8, reading
        )
    if repeats.any():
        reading.notes.append(f"{pluralise(int(repeats.sum()), 'repeated row')} left out")
    return np.compress(np.append(True, ~repeats), rows)


def _duplicate_time_error(column: Column, first: int, second: int, throughout: bool, reading: Reading) -> InputError:
    remedy = "keep one series in the file, with one row for each time"
    if not throughout and ":" in column.cells[second]:
        remedy = f"if the clocks went back then, set {reading.setting('time-zone')}; if not, remove one of them"
    return column.error(second, f"is also the time of {column.where(first)}, which has another value; {remedy}")


def _trim_missing_ends(grid: Grid, known: Bools, reading: Reading) -> Grid:
    """Rows with no value help to find the grid. Then those at either end are cut, and the others become gaps."""
    for side, count in (("start", int(known.argmax())), ("end", int(known[::-1].argmax()))):
        if count:
            reading.notes.append(f"{pluralise(count, 'row')} with no value left out at the {side}")
    first = int(grid.places[known][0])
    return Grid(grid.start + first * grid.step, grid.step, grid.places[known] - first, grid.spans[known])

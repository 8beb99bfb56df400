"""The stages of reading a series file, in order."""

import re
from dataclasses import replace

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.errors import InputError
from powerplan.series.files.formats.csv_table import read_csv
from powerplan.series.files.formats.json_lists import read_json, table_in
from powerplan.series.files.formats.workbook import read_workbook
from powerplan.series.files.numbers import is_number, read_numbers
from powerplan.series.files.options import Reading, ReadOptions, pluralise
from powerplan.series.files.rows import rows_in_order, select_rows, untimed_choice
from powerplan.series.files.spacing.gap_filling import fill_grid, resample
from powerplan.series.files.spacing.step_detection import Grid, find_grid, find_grid_of_ends
from powerplan.series.files.table import JSON, Table
from powerplan.series.files.times.time_columns import with_dates_joined
from powerplan.series.files.times.timestamps import Times, read_times
from powerplan.series.files.value_column import Columns, choose_columns
from powerplan.series.timeline import INSTANT, Series
from powerplan.text.decode import ZIP_START, decode
from powerplan.text.documents import load_documents
from powerplan.text.times import DAY, format_duration, format_time, parse_zone

JSON_START = re.compile(r"\s*(?://.*\n\s*)?(?:\{|\[\s*(?:[-\d\[\]{\"]|null|NaN))")
_OWN_YAML = re.compile(r"\s*start: .*\nstep: .*\nvalues:")
_FENCED = re.compile(r"\s*```\w*\n(.*)```\s*", re.DOTALL)
_MOST_CAPTIONS = 40
_LONGEST_STEP = 366 * DAY


def read_series(data: bytes, *, source: str, options: ReadOptions) -> Series:
    """Every value of the result is finite. Negative values are the caller's to refuse."""
    text = None if data.startswith(ZIP_START) else decode(data, source=source).text
    reading = Reading(options)
    try:
        parse_zone(options.time_zone)
        _check_step(options.step, reading.setting("step"))
        table = read_workbook(data, reading) if text is None else _table(text, reading)
        for name, applies, kind in (("list", table.separator == JSON, "JSON"), ("sheet", text is None, "a workbook")):
            if getattr(options, name) is not None and not applies:
                raise InputError(f"is not {kind}; leave {reading.setting(name)} out")  # type: ignore[arg-type]
        table = with_dates_joined(select_rows(table, reading))
        columns = choose_columns(table, reading)
        start, step, values = _read(table, columns, reading)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return Series(
        start, step, values + 0.0, notes=tuple(dict.fromkeys(reading.notes)), captions=_captions(table, columns)
    )


def _captions(table: Table, columns: Columns) -> tuple[str, ...]:
    index, first = columns.index, table.rows[0]
    under_heading = [cells[index] for cells in table.above if index < len(cells) > 1]
    constant = [
        cell for place, cell in enumerate(first) if not is_number(cell) and set(table.head(place)) == {cell.strip()}
    ]
    titles = [cell for cells in table.above if len(cells) != len(table.names) or not all(cells[1:]) for cell in cells]
    texts = (columns.values.name, columns.values.cells[0], *under_heading, *constant, *table.labels.values(), *titles)
    return tuple(text.strip()[:200] for text in texts if text.strip())[:_MOST_CAPTIONS]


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
    return read_json(unfenced, reading) if JSON_START.match(unfenced) else read_csv(text, reading)


def _read(table: Table, columns: Columns, reading: Reading) -> tuple[float, float, Floats]:
    values = read_numbers(columns.values, reading, neighbours=columns.neighbours)
    if np.isnan(values).all():
        raise InputError(f"holds no values in the column {columns.values.name!r:.80}")
    columns.values.refuse(np.abs(values) > 1e100, "is too large")
    times = _times_of_rows(table, columns, reading) if columns.times is None else read_times(columns.times, reading)
    rows = rows_in_order(table, columns, times.instants, values, reading)
    known = ~np.isnan(values[rows])
    grid = _trim_missing_ends(_placed_grid(times, rows, reading), known, reading)
    laid = fill_grid(values[rows[known]], grid, columns.values, rows[known], reading)
    step = reading.options.step or grid.step
    _check_step(step, f"its step is {format_duration(step)}, and {reading.setting('step')}")
    if abs(step - grid.step) > INSTANT:
        laid = resample(laid, step=grid.step, to=step, reading=reading)
    if not -2e9 < grid.start < grid.start + step * len(laid) < 4e10:
        raise InputError(f"runs past the years 1900 to 2999; check its times and {reading.setting('step')}")
    return grid.start, step, laid


def _times_of_rows(table: Table, columns: Columns, reading: Reading) -> Times:
    _check_step(table.step, "its step")
    step = table.step or reading.options.step
    choice = untimed_choice(table, columns, reading)
    if step is None:
        raise InputError(
            f"has values but no times; set {reading.setting('step')} to the time between them, "
            f"and {reading.setting('start')} to the time of the first" + (f"; {choice}" if choice else "")
        )
    if choice:
        reading.notes.append(f"its rows were read as one series; {choice}")
    instants = (table.start or 0) + step * np.arange(len(table.rows), dtype=np.float64)
    return Times(instants, dated=table.start is not None, lengths=np.full(len(instants), step))


def _placed_grid(times: Times, rows: Ints, reading: Reading) -> Grid:
    start, instants = reading.options.start, times.instants[rows]
    if start is None and not times.dated:
        reading.notes.append(f"it has no dates, so it begins in 1970; set {reading.setting('start')} to place it")
    placed = instants if start is None or times.dated else instants - instants[0] + start
    if times.ending:
        grid = find_grid_of_ends(placed, reading)
    else:
        grid = find_grid(placed, None if times.lengths is None else times.lengths[rows], reading)
    if start is None:
        return grid
    if times.dated and min(abs(start - instants[0]), abs(start - grid.start)) > INSTANT:
        raise InputError(
            f"has dates of its own, from {format_time(instants[0])}; "
            f"{reading.setting('start')} is only for a file with none"
        )
    return replace(grid, start=start) if times.ending and not times.dated else grid


def _trim_missing_ends(grid: Grid, known: Bools, reading: Reading) -> Grid:
    """Rows with no value help to find the grid. Then those at either end are cut, and the others become gaps."""
    for side, count in (("start", int(known.argmax())), ("end", int(known[::-1].argmax()))):
        if count:
            reading.notes.append(f"{pluralise(count, 'row')} with no value left out at the {side}")
    first = int(grid.places[known][0])
    return Grid(grid.start + first * grid.step, grid.step, grid.places[known] - first, grid.spans[known])

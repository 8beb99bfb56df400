"""Choose the rows of one series in a table that holds several, and tell when that is needed."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.errors import InputError
from powerplan.series.files.column_names import fitting_columns, is_period_name, is_time_name, same_text
from powerplan.series.files.numbers import is_number
from powerplan.series.files.options import Reading, listed, pluralise
from powerplan.series.files.table import Table
from powerplan.series.files.times.date_formats import is_time, parse_timestamp, split_range
from powerplan.series.files.times.time_columns import carried_down
from powerplan.series.files.value_column import Columns
from powerplan.text.times import DAY, HOUR

_SAMPLE = 5_000
_SAME_INSTANT = 1e-3


def select_rows(table: Table, reading: Reading) -> Table:
    setting = reading.setting("where")
    for name, value in reading.options.where.items():
        found = fitting_columns(table.names, name)
        if table.is_labelled(value, name) and not any(same_text(name, each) for each in table.names):
            continue
        if len(found) != 1:
            names = table.listed(found or range(len(table.names)))
            cause = f"{name!r:.80} fits several columns" if found else f"has no column {name!r:.80}"
            raise InputError(f"{cause}; in {setting}, name one of {names}")
        cells = table.column(found[0]).cells
        distinct = dict.fromkeys(cells)
        wanted = {value} & distinct.keys() or {cell for cell in distinct if same_text(cell, value)}
        if not wanted:
            raise InputError(
                f"has no row with {value!r:.80} in the column {table.label(found[0])}; "
                f"in {setting}, give one of {listed([f'{cell!r:.200}' for cell in distinct])}"
            )
        kept = [row for row, cell in enumerate(cells) if cell in wanted]
        rows = _with_dates_carried_down(table)
        table = replace(
            table,
            rows=[rows[row] for row in kept],
            places=[table.places[row] for row in kept],
            fixed=table.fixed | {found[0]},
        )
    return table


def _with_dates_carried_down(table: Table) -> Sequence[Sequence[str]]:
    """The row that gives a date need not be among those chosen."""
    dates = table.column(0).cells
    if not is_time(dates[0]) or ":" in dates[0].removesuffix("00:00:00") or all(dates):
        return table.rows
    return [[date, *cells[1:]] for date, cells in zip(carried_down(dates), table.rows, strict=True)]


def rows_in_order(table: Table, columns: Columns, instants: Floats, values: Floats, reading: Reading) -> Ints:
    """One row for each instant, oldest first."""
    column = columns.times.column if columns.times else columns.values
    skipped = np.isnan(instants)
    column.refuse(
        skipped & ~np.isnan(values),
        f"never came, as the clocks went forward then; check {reading.setting('time-zone')}, "
        f"or set {reading.setting('stamps')} to End if each time ends its step",
    )
    # Among rows of one instant, those with a value sort first.
    rows = np.lexsort((np.isnan(values), instants))[: int((~skipped).sum())]
    repeats = np.diff(instants[rows]) < _SAME_INSTANT
    if (clashes := repeats & (np.abs(np.diff(values[rows])) > 0)).any():
        first, second = (int(row) for row in rows[clashes.argmax() :][:2])
        stamp = parse_timestamp(split_range(column.cells[second])[0])
        local = stamp is not None and stamp.zone is None and ":" in column.cells[second]
        if not local or not _is_repeated_hour(instants[rows], repeats):
            remedy = _remedy(table, columns, instants, rows[max(0, clashes.argmax() - _SAMPLE // 2) :], reading)
        else:
            remedy = f"if the clocks went back then, set {reading.setting('time-zone')}; if not, remove one of them"
        cause = f"is also the time of {column.where(first)}, which has another value; "
        raise column.error(second, cause + "the file has a column for each hour or other step; " * table.wide + remedy)
    if repeats.any():
        reading.notes.append(f"{pluralise(int(repeats.sum()), 'repeated row')} left out")
    rows = np.compress(np.append(True, ~repeats), rows)
    _check_turns(table, columns, instants, rows[:_SAMPLE], reading)
    return rows


def _is_repeated_hour(instants: Floats, repeats: Bools) -> bool:
    """Whether times repeat only as they do when the clocks go back: twice each, for an hour in a year."""
    twice = instants[1:][repeats]
    nights = np.split(twice, np.flatnonzero(np.diff(twice) > 100 * DAY) + 1)
    throughout = len(instants) == 2 * len(twice) > 2
    return bool(not throughout and np.diff(twice).all() and all(np.ptp(night) < HOUR for night in nights))


def _label_columns(table: Table, columns: Columns, rows: Ints) -> dict[int, list[str]]:
    """The cells at these rows of each column that may name a series."""
    found = {}
    for index, name in enumerate(table.names):
        if index != columns.index and not is_time_name(name) and not is_period_name(name):
            cells = table.cells(index, rows.tolist())
            measured = any(is_number(cell) and not re.fullmatch(r"-?\d+", cell) for cell in cells[:20])
            if not measured and not any(map(is_time, cells[:20])) and len(set(cells)) > 1:
                found[index] = cells
    return found


def _remedy(table: Table, columns: Columns, instants: Floats, rows: Ints, reading: Reading) -> str:
    times = instants[rows[:_SAMPLE]].tolist()
    most_at_once = int(np.unique(times, return_counts=True)[1].max())
    labels = {
        index: cells
        for index, cells in _label_columns(table, columns, rows[:_SAMPLE]).items()
        if len(set(cells)) <= 2 * most_at_once and len(set(zip(times, cells, strict=True))) > len(set(times))
    }
    if not labels:
        return "keep one series in the file, with one row for each time"

    def merit(index: int) -> tuple[int, bool, int]:
        cells = labels[index]
        return len(set(zip(times, cells, strict=True))), not is_number(cells[0]), -len(set(cells))

    index = max(labels, key=merit)
    advice = _choice(table, index, reading)
    numbers = {re.sub(r"^[HhQq]", "", cell) for cell in labels[index]}
    counts_up = numbers in ({str(first + n) for n in range(len(numbers))} for first in (0, 1))
    if counts_up and np.diff(np.unique(times)).min(initial=DAY) >= HOUR:
        return f"if {table.label(index)} numbers the parts of a day or an hour, head it 'period'; if not, {advice}"
    return advice


def _choice(table: Table, index: int, reading: Reading) -> str:
    name, values = table.names[index], list(dict.fromkeys(table.column(index).cells))
    key = name if name and table.names.count(name) == 1 and "=" not in name and len(name) <= 80 else str(index + 1)
    return (
        f"the column {table.label(index)} tells series apart ({listed([f'{value!r:.200}' for value in values])}), "
        f"so choose one, as in {reading.where(key, values[0][:200])}"
    )


def untimed_choice(table: Table, columns: Columns, reading: Reading) -> str | None:
    """With no times, nothing but a column of labels shows that rows are of several series."""
    rows = np.arange(0, len(table.rows), len(table.rows) // _SAMPLE + 1)
    for index, cells in _label_columns(table, columns, rows).items():
        if len(set(cells)) <= len(cells) / 2 and all(cells) and not is_number(cells[0]):
            return f"perhaps {_choice(table, index, reading)}"
    return None


def _check_turns(table: Table, columns: Columns, instants: Floats, rows: Ints, reading: Reading) -> None:
    """Series that were sampled at different moments share no time, but their rows take turns."""
    gaps = np.diff(instants[rows])
    if len(rows) < 6 or np.median(gaps) >= DAY / 2:
        return
    for index, cells in _label_columns(table, columns, rows).items():
        turns = np.mean([one != other for one, other in pairwise(cells)])
        if turns >= 0.9 and len(set(cells)) <= len(cells) / 3 and not is_number(cells[0]):
            if np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.1) < 0.7 or np.mean(gaps < gaps.mean() / 4) > 0.4:
                raise InputError(f"its rows take turns, and {_choice(table, index, reading)}")
            choice = _choice(table, index, reading)
            reading.notes.append(f"its rows take turns, and were read as one series; perhaps {choice}")

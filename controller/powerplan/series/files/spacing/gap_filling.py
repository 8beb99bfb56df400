"""Lay values on their grid, fill short gaps and change the step, always erring on the side that is safe for the use."""

from collections.abc import Callable

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.errors import InputError
from powerplan.series.files.options import MAX_ROWS, Reading, Use, pluralise
from powerplan.series.files.spacing.step_detection import Grid
from powerplan.series.files.table import Column
from powerplan.series.onto_slots import Reduction, onto_slots
from powerplan.series.timeline import Series, slots_to_cover
from powerplan.text.times import HOUR, format_duration, format_time

LONGEST_GAP_SECONDS = HOUR
LONGEST_GAP_STEPS = 3

_SAFE = {"demand": np.maximum, "price": np.add, "factor": np.minimum}
_REDUCTIONS: dict[Use, Reduction] = {"demand": "max", "price": "mean", "factor": "min"}
_FILLED_WITH = {"demand": "the higher neighbour", "price": "the neighbours' mean", "factor": "the lower neighbour"}
_COMBINED_BY = {"demand": "highest", "price": "mean", "factor": "lowest"}


def fill_grid(values: Floats, grid: Grid, column: Column, rows: Ints, reading: Reading) -> Floats:
    """`values` are all known, and `rows` says where each is in `column`."""
    use = reading.options.use
    places, firsts, shares = np.unique(grid.places, return_index=True, return_counts=True)
    values = _SAFE[use].reduceat(values, firsts) / (shares if use == "price" else 1)
    if len(places) < len(grid.places):
        reading.notes.append(f"where several rows fall in one step, their {_COMBINED_BY[use]} value was taken")
    spans = grid.spans[firsts]
    missing = np.diff(places) - spans[:-1]
    if missing.any():
        _check_gaps(grid, places + spans, missing, lambda gap: column.where(int(rows[firsts[gap + 1]])), reading)
    _check_length(int(places[-1] + spans[-1]), grid.step)
    fills = _SAFE[use](values[:-1], values[1:]) / (2 if use == "price" else 1)
    runs = np.column_stack([values, np.append(fills, 0)]).ravel()
    return np.repeat(runs, np.column_stack([spans, np.append(missing, 0)]).ravel())


def _check_gaps(grid: Grid, ends: Ints, missing: Ints, where: Callable[[int], str], reading: Reading) -> None:
    worst = int(missing.argmax())
    length = int(missing[worst]) * grid.step
    longest = f"{format_duration(length)} from {format_time(grid.start + int(ends[worst]) * grid.step)}"
    step = max(grid.step, reading.options.step or 0)
    limit = max(LONGEST_GAP_SECONDS, LONGEST_GAP_STEPS * step)
    remedy = "add the missing rows, or cut the file there"
    # A longer step suits a file whose rows are sparse throughout. In any other it would only hide the hole.
    if np.count_nonzero(missing) > len(missing) / 2 > 1:
        remedy = f"add the missing rows, or set a longer {reading.setting('step')}"
    if length > limit:
        raise InputError(
            f"{where(worst)}: follows a gap of {longest}, and at most {format_duration(limit)} is filled; {remedy}"
        )
    total = int(missing.sum())
    if total > int(grid.spans.sum()) and length > LONGEST_GAP_STEPS * step:
        raise InputError(f"{where(worst)}: follows a gap of {longest}, and the file is more gap than values; {remedy}")
    gaps = int(np.count_nonzero(missing))
    reading.notes.append(
        f"{pluralise(total, 'missing value')} filled with {_FILLED_WITH[reading.options.use]}: "
        + (f"a gap of {longest}" if gaps == 1 else f"{gaps:,} gaps, the longest {longest}")
    )


def _check_length(count: int, step: float) -> None:
    if count > MAX_ROWS:
        raise InputError(
            f"would have more than the limit of {MAX_ROWS:,} values at a step of {format_duration(step)}; "
            "cut the file, or export it with a longer step"
        )


def resample(values: Floats, *, step: float, to: float, reading: Reading) -> Floats:
    count = slots_to_cover(len(values) * step, to)
    _check_length(count, to)
    use = reading.options.use
    reading.notes.append(
        f"its step of {format_duration(step)} became {format_duration(to)}, by the {_COMBINED_BY[use]} value"
    )
    edges = np.minimum(np.arange(count + 1) * to, len(values) * step)
    return onto_slots(Series(0, step, values), edges, by=_REDUCTIONS[use])

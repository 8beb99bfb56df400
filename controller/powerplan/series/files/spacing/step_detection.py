"""Find the even grid that a file's times lie on, or near."""

from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.errors import InputError
from powerplan.series.files.options import MAX_ROWS, Reading, pluralise
from powerplan.series.timeline import slot_start
from powerplan.text.times import DAY, HOUR, WEEK, format_duration

_USUAL_STEPS = np.concatenate(
    [
        (1, 2, 5, 10, 15, 20, 30),
        60 * np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30]),
        HOUR * np.array([1, 2, 3, 4, 6, 8, 12]),
        (DAY, WEEK),
    ]
)
# As a share of the step: how early a stamp may be and still belong to the step that follows it.
_JITTER = 0.25
# So many equal gaps in a row are a resolution and no accident. Fewer will do for a resolution that is common.
_SHORT_RUN = 3
_LONG_RUN = 12


@dataclass(frozen=True)
class Grid:
    start: float
    step: float
    places: Ints
    """The step in which each row begins. Rows may share one."""
    spans: Ints
    """For how many steps each row holds."""


def find_grid(instants: Floats, lengths: Floats | None, reading: Reading) -> Grid:
    """`instants` are distinct and ascending."""
    millis = np.round((instants - instants[0]) * 1000).astype(np.int64)
    gaps = np.diff(millis)
    if lengths is not None and (grid := _grid_of_ranges(float(instants[0]), millis, lengths)):
        return grid
    if not len(gaps):
        if reading.options.step is None:
            raise InputError(f"has only one time; set {reading.setting('step')} to how long its value holds")
        return Grid(float(instants[0]), reading.options.step, millis, np.ones(1, dtype=np.int64))
    step = _exact_step(gaps)
    if step is None:
        return _nearest_grid(instants, reading)
    return Grid(float(instants[0]), step / 1000, millis // step, _spans(gaps // step, step / 1000, reading))


def find_grid_of_ends(instants: Floats, reading: Reading) -> Grid:
    """For times that end their steps, which are starts if time is run backwards."""
    mirrored = find_grid(-instants[::-1], None, reading)
    ends = (mirrored.places + mirrored.spans)[::-1]
    start = -(mirrored.start + int(ends[0]) * mirrored.step)
    return Grid(start, mirrored.step, ends[0] - ends, mirrored.spans[::-1])


def _grid_of_ranges(start: float, millis: Ints, lengths: Floats) -> Grid | None:
    """Ranges need not be equally long: a tariff has a night, a day and an evening."""
    if np.isnan(lengths).mean() > 0.25:
        return None
    stated = np.round(np.nan_to_num(lengths, nan=np.nanmin(lengths)) * 1000).astype(np.int64)
    # By the wall clock, the range before a clock change is an hour too long.
    held = np.minimum(stated, np.append(np.diff(millis), stated[-1]))
    step = int(np.gcd.reduce(np.concatenate([millis, held])))
    if step < 1000 or (step < 60_000 < held.min()) or (millis[-1] + held[-1]) // step > MAX_ROWS:
        return None
    return Grid(start, step / 1000, millis // step, held // step)


def _in_runs(gaps: Ints, length: int) -> Bools:
    run = np.cumsum(np.diff(gaps, prepend=-1) != 0)
    return np.asarray(np.bincount(run)[run] >= length)


def _exact_step(gaps: Ints) -> int | None:
    step = int(gaps.min())
    if step == 0 or (gaps % step).any():
        return None
    shortest = gaps == step
    return step if shortest.mean() >= 1 / 3 or _in_runs(gaps, _SHORT_RUN)[shortest].any() else None


def _spans(gaps: Ints, step: float, reading: Reading) -> Ints:
    """Values hold longer in a coarser part of the file, as before markets moved from hours to quarter-hours."""
    hourly = _in_runs(gaps, _SHORT_RUN) & (gaps * step == HOUR)
    spans = np.where(hourly | (_in_runs(gaps, _LONG_RUN) & (gaps * step < HOUR)), gaps, 1)
    if spans.max() > 1:
        reading.notes.append(
            f"part of it has a step of {format_duration(spans.max() * step)}, so those values were repeated"
        )
    return np.append(spans, spans[-1])


def _nearest_grid(instants: Floats, reading: Reading) -> Grid:
    gaps = np.diff(instants)
    typical = float(np.sort(gaps)[(len(gaps) - 1) // 2])
    if typical > 2 * WEEK:
        raise InputError("its rows are months apart, and months differ in length; give it a row for each day")
    usual = float(_USUAL_STEPS[np.abs(np.log(_USUAL_STEPS / typical)).argmin()])
    steady = len(gaps) > 10 and np.mean(gaps == typical) > 0.8
    step = usual if abs(usual / typical - 1) <= 0.1 and not steady else max(round(typical), 1)
    if reading.options.step is not None and abs(reading.options.step / step - 1) <= _JITTER:
        step = reading.options.step
    start, off = _phase(instants, step)
    in_step = max(np.mean(off <= 0.2), np.mean(_off_grid(gaps / step) <= 0.1)) >= 0.7
    if in_step and np.mean(gaps < step / 2) <= 1 / 3:
        slack = _JITTER
    elif reading.options.step is not None:
        step, slack = reading.options.step, 1e-9
        start = slot_start(float(instants[0]), step)
    else:
        raise InputError(
            f"its times are uneven, from {format_duration(gaps.min())} to {format_duration(gaps.max())} apart; "
            f"set {reading.setting('step')} to the step to lay them on"
        )
    places = np.floor((instants - start) / step + slack).astype(np.int64)
    moved = np.abs(instants - start - places * step)
    reading.notes.append(
        f"{pluralise(int((moved > 1e-3).sum()), 'time')} off the grid of {format_duration(step)} moved onto it, "
        f"by at most {format_duration(round(moved.max(), 3))}"
    )
    return Grid(start + int(places[0]) * step, step, places - places[0], np.ones(len(places), dtype=np.int64))


def _off_grid(steps: Floats) -> Floats:
    return np.abs(steps - np.round(steps))


def _phase(instants: Floats, step: float) -> tuple[float, Floats]:
    """A point of the grid, and each time's distance from the grid in steps. The clock's own grid is preferred."""
    turns = instants % step / step
    centre = np.angle(np.exp(2j * np.pi * turns).sum()) / (2 * np.pi)
    phase = float(centre + np.median((turns - centre + 0.5) % 1 - 0.5)) * step
    spread = float(np.quantile(_off_grid((instants - phase) / step), 0.75)) * step
    for unit in (step, 60.0, 1.0):
        if unit <= step and abs(phase - round(phase / unit) * unit) <= max(2 * spread, 0.02 * unit, 0.5):
            phase = round(phase / unit) * unit
            break
    return slot_start(float(instants[0]), step) + phase, _off_grid((instants - phase) / step)

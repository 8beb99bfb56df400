"""A table with a column for each hour or other step, turned into one with a row for each."""

import re
from collections.abc import Sequence
from itertools import groupby

from powerplan.errors import InputError
from powerplan.series.files.column_names import is_end_name
from powerplan.series.files.numbers import is_missing, is_number, rough_number
from powerplan.series.files.options import Reading
from powerplan.series.files.table import Row, Table, check_size
from powerplan.series.files.times.date_formats import is_time, parse_timestamp

_NUMBERED = re.compile(
    r"(?:(?:h|he|hr|hour|hour ending|hora|heure|ora|stunde|period)[ _]?)?(\d{1,3})(?:h|(?P<part>[ab*x]|q[1-4]))?", re.I
)
# Less than a day is enough of these. Bare numbers, or h1 and h2, may as well name machines.
_PLAINLY_A_STEP = re.compile(r"(?:he|hour|hour ending|hora|heure|stunde)[ _]?\d\d?|[0-2]?\d:[0-5]\d", re.I)
_FEWEST_STEPS = 23  # the hours of the shortest day
_STEPS_IN_A_DAY = {*range(23, 26), *range(46, 51), *range(92, 101), 288}
_MOST_ROWS_ABOVE = 20


def wide_table(rows: Sequence[Row], separator: str, reading: Reading) -> Table | None:
    """None for any other table."""
    for index, (_, heading) in enumerate(rows[: min(_MOST_ROWS_ABOVE, len(rows) - 1)]):
        if (steps := _steps([cell.strip() for cell in heading])) and _is_row_of_steps(rows[index + 1][1], steps):
            break
    else:
        return None
    if reading.options.column is not None:
        raise InputError(
            f"has a column for each hour or other step, so no one column holds the series; leave "
            f"{reading.setting('column')} out, and choose among its rows with {reading.setting('where')}"
        )
    name, times = _times([cell.strip() for cell in heading[steps.start : steps.stop]])
    body = [(line, cells) for line, cells in rows[index + 1 :] if len(cells) > steps.start and cells != heading]
    check_size(rows=len(body) * len(steps))
    long = [
        (line, [*cells[: steps.start], time, value])
        for line, cells in body
        for time, value in zip(times, cells[steps.start :], strict=False)
        if value.strip()
    ]
    names = [" ".join(cell.split()) for cell in heading[: steps.start]] + [name, "value"]
    titles = [cells for _, cells in rows[:index]]
    return Table(names, [cells for _, cells in long], [line for line, _ in long], separator, above=titles, wide=True)


def _steps(heading: list[str]) -> range | None:
    """The columns that are headed with times, or numbered like the steps of a day."""
    plain = [index for index, cell in enumerate(heading) if _PLAINLY_A_STEP.fullmatch(cell)]
    if 3 <= len(plain) < _FEWEST_STEPS and plain[-1] - plain[0] < len(plain):
        return range(plain[0], plain[-1] + 1)
    if len(heading) < _FEWEST_STEPS:
        return None
    for heads_step in (_NUMBERED.fullmatch, is_time):
        heads = [bool(heads_step(cell)) for cell in heading]
        runs = [list(run) for fits, run in groupby(range(len(heading)), heads.__getitem__) if fits]
        if len(run := max(runs, key=len, default=[])) < _FEWEST_STEPS:
            continue
        numbers = [int(found[1]) for index in run if (found := _NUMBERED.fullmatch(heading[index]))]
        counted = numbers and numbers[0] <= 1 and sorted(set(numbers)) == list(range(numbers[0], numbers[-1] + 1))
        if not numbers or (counted and numbers == sorted(numbers) and len(numbers) in _STEPS_IN_A_DAY):
            return range(run[0], run[-1] + 1)
    return None


def _is_row_of_steps(cells: list[str], steps: range) -> bool:
    """If the rows have times of day, the numbers in the heading are those of machines or the like."""
    lead = [cell.strip() for cell in cells[: steps.start]]
    stamps = [stamp for stamp in map(parse_timestamp, lead) if stamp]
    timed = any(":" in cell for cell in lead) and bool(stamps)
    counted = len(lead) == 1 and not 19e6 < rough_number(lead[0]) < 21e6 and is_number(lead[0])
    values = [cell.strip() for cell in cells[steps.start : steps.stop]]
    numeric = any(map(is_number, values)) and all(is_number(cell) or is_missing(cell) for cell in values[:3])
    return numeric and not timed and not counted


def _times(heads: list[str]) -> tuple[str, list[str]]:
    """A name and the cells for a column of these times."""
    numbered = [found for head in heads if (found := _NUMBERED.fullmatch(head))]
    if not numbered:
        return "time", heads
    if len(heads) > 25:
        return "period", [str(number) for number in range(1, len(heads) + 1)]
    # The two passes of a repeated hour, 3A and 3B, keep one number.
    return ("hour ending" if int(numbered[0][1]) == 1 or is_end_name(heads[0]) else "hour"), [
        str(int(found[1])) for found in numbered
    ]

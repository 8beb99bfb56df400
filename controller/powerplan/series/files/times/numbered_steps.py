"""Times given as a date and a number: an hour, a part of an hour, or a period of the day."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from powerplan.arrays import Floats
from powerplan.errors import InputError
from powerplan.series.files.column_names import is_end_name
from powerplan.series.files.numbers import read_numbers
from powerplan.series.files.options import Reading
from powerplan.series.files.table import Column
from powerplan.series.files.times.numeric_times import HOURS_FROM_ONE
from powerplan.text.times import DAY, HOUR, format_duration

_PARTS_OF_AN_HOUR = (2, 4, 6, 12)


class Numbered(NamedTuple):
    clocks: list[str]
    """Each row's time of day."""
    after: Floats
    """Seconds to add once that is an instant. Steps that count on through a clock change are so far from midnight."""
    ending: bool


def hours_of_day(days: Sequence[str], hours: Column, parts: Column | None, reading: Reading) -> Numbered:
    numbers = _whole_numbers(hours, 25, "an hour of the day", reading)
    ending = _count_from_one(hours, numbers, reading)
    seconds = numbers * HOUR
    if parts is not None:
        part = _whole_numbers(parts, 12, "a part of an hour", reading)
        part += 1 - min(part.min(), 1)
        if part.max() not in _PARTS_OF_AN_HOUR:
            raise InputError(
                f"it is not clear how many of {parts.name!r:.80} fill an hour; export a whole hour or more"
            )
        seconds += HOUR * (part / part.max() - 1 if ending else (part - 1) / part.max())
    by_day = defaultdict(list)
    for day, number in zip(days, numbers.tolist(), strict=True):
        by_day[day].append(number)
    # Some markets number the 23 or 25 hours of a clock change straight through. Others skip or repeat a number.
    through = {day for day, seen in by_day.items() if 25 in seen or set(seen) == set(range(1, 24))}
    if any(_has_extra_hour_inside(seen) for seen in by_day.values()):
        raise hours.error(int((numbers == 25).argmax()), "comes in the midst of its day; number the hours in order")
    after = np.where([ending and day in through for day in days], seconds, 0.0)
    return Numbered(_clocks(seconds - after), after, ending)


def _has_extra_hour_inside(hours: list[float]) -> bool:
    """A few markets call the repeated hour 25, and list it where it falls."""
    return 25 in hours and 25 not in (hours[0], hours[-1])


def minutes_of_day(hours: Column, minutes: Column, reading: Reading) -> Numbered:
    seconds = _whole_numbers(hours, 24, "an hour of the day", reading) * HOUR
    seconds += _whole_numbers(minutes, 60, "a minute of the hour", reading) * 60
    return Numbered(_clocks(seconds), np.zeros(len(seconds)), reading.options.stamps == "End")


def periods_of_day(days: Sequence[str], periods: Column, reading: Reading) -> Numbered:
    """Periods count on through a clock change, so that a day of half-hours has 46, 48 or 50."""
    numbers = _whole_numbers(periods, 1500, "the number of a period", reading)
    numbers += 1 - min(numbers.min(), 1)
    most, one_day = numbers.max(), len(set(days)) == 1
    fitting = (step for step in (HOUR, 1800.0, 900.0, 600.0, 300.0) if most * step in (DAY - HOUR, DAY, DAY + HOUR))
    step, given = next(fitting, None), reading.options.step
    # One day's periods may stop short of its end, so there the setting comes first.
    if given and given * most <= DAY + HOUR and (step is None or one_day):
        step = given
    if step is None:
        raise InputError(f"{periods.name!r:.80} counts to {most:g}; set {reading.setting('step')} to a period's length")
    reading.notes.append(f"{periods.name!r:.80} was read as periods of {format_duration(step)} from midnight")
    return Numbered(["00:00"] * len(numbers), (numbers - 1) * step, False)


def _whole_numbers(column: Column, most: int, what: str, reading: Reading) -> Floats:
    numbers = read_numbers(column, reading)
    column.refuse(~np.isin(numbers, range(most + 1)), f"is not {what}; export the file with whole times")
    return numbers


def _count_from_one(column: Column, hours: Floats, reading: Reading) -> bool:
    if reading.options.stamps:
        return reading.options.stamps == "End"
    if is_end_name(column.name) or (hours.max() >= 24 and hours.min() > 0):
        reading.notes.append(HOURS_FROM_ONE)
        return True
    if hours.min() > 0:
        raise InputError(
            f"the hours in {column.name!r:.80} may count from 0 or from 1; set {reading.setting('stamps')} to Start "
            "if hour 1 begins at 01:00, or to End if it ends then"
        )
    return False


def _clocks(seconds: Floats) -> list[str]:
    return [f"{minutes // 60:02}:{minutes % 60:02}" for minutes in np.round(seconds / 60).astype(int).tolist()]

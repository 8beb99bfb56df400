"""Cron schedules and public holidays. Their libraries are imported only by a plan that has one."""

import re
from datetime import UTC, date, datetime
from functools import lru_cache
from itertools import takewhile

from powerplan.errors import InputError
from powerplan.text.times import DAY, WEEK, parse_zone

_EXAMPLE = 'write five fields, such as "0 8 * * mon-fri"'


def firings_per_day(schedule: str) -> int:
    """On a day that the schedule names. Raises InputError for one that cannot be read, or that names no day."""
    from cronsim import CronSim, CronSimError

    if len(schedule.split()) != 5:
        raise InputError(f"{schedule!r} is not a cron schedule; {_EXAMPLE}, and give the zone in spec.timeZone")
    try:
        firings = CronSim(_sunday_last(schedule), datetime(2000, 1, 1, tzinfo=UTC))
    except CronSimError as error:
        raise InputError(f"{schedule!r} is not a cron schedule ({str(error).lower()}); {_EXAMPLE}") from None
    if next(firings, None) is None:
        raise InputError(f"{schedule!r} names no day that exists")
    return len(firings.minutes) * len(firings.hours)


@lru_cache(maxsize=4096)
def firings_in_week(schedule: str, time_zone: str, week: int) -> tuple[float, ...]:
    """Weeks count from the epoch. As in cron, a set time that a clock change skips fires just after it, and one that
    comes twice fires once."""
    from cronsim import CronSim

    start = week * WEEK
    # From a day before, since a time that is skipped could lie before the week and fire inside it.
    firings = CronSim(_sunday_last(schedule), datetime.fromtimestamp(start - DAY, parse_zone(time_zone)))
    instants = takewhile(lambda at: at < start + WEEK, (each.timestamp() for each in firings))
    return tuple(at for at in instants if at >= start)


def _sunday_last(schedule: str) -> str:
    """Sunday is day 0, so that a range such as sat-sun would run backwards. It is day 7 too."""
    *times, weekdays = schedule.split()
    return " ".join([*times, re.sub(r"(?<!sun)(?<!0)-(sun|0)\b", "-7", weekdays.lower())])


def check_region(country: str, subdivision: str | None) -> None:
    import holidays

    regions = holidays.list_supported_countries()
    if country not in regions:
        raise InputError(f"country: no holidays are known for {country!r}; write an ISO 3166 code such as DE or US")
    if subdivision is not None and subdivision not in regions[country]:
        choice = f"choose from {', '.join(regions[country])}" if regions[country] else "leave it out"
        raise InputError(f"subdivision: {country} has none called {subdivision!r}; {choice}")


@lru_cache(maxsize=256)
def public_holidays(country: str, subdivision: str | None, first_year: int, last_year: int) -> frozenset[date]:
    import holidays

    return frozenset(holidays.country_holidays(country, subdiv=subdivision, years=range(first_year, last_year + 1)))

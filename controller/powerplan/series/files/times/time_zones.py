"""From the wall clock to instants, across the hours that clock changes skip and double."""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.series.files.column_names import zone_in_name
from powerplan.series.files.options import Reading
from powerplan.series.files.table import Column
from powerplan.text.times import DAY, HOUR, parse_zone

# Only those with one meaning. CST, IST and BST have several, so they must match the zone that the user names.
_HOURS_EAST = (
    {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
    | {"EET": 2, "EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11}
    | {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
)
_QUARTER = 900.0


def zone_of(column: Column, reading: Reading) -> tzinfo:
    """The zone of a column's times that have no offset. What the file says comes before the setting."""
    if named := zone_in_name(column.name):
        if named != reading.options.time_zone:
            reading.notes.append(f"its times were read in {named}, as the heading {column.name!r:.60} says")
        if named[0] not in "+-":
            return parse_zone(named)
        try:
            return datetime.fromisoformat(f"2000-01-01T00:00{named}").tzinfo or UTC
        except ValueError:
            raise column.error(0, f"is under a heading with the impossible offset {named}") from None
    if reading.options.time_zone == "UTC":
        reading.notes.append(
            f"its times have no offset and were read as UTC; if local, set {reading.setting('time-zone')}"
        )
    return parse_zone(reading.options.time_zone)


def abbreviation_offset(abbreviation: str, wall: float, zone: tzinfo) -> float | None:
    for fold in (0, 1):
        moment = _local(wall, zone, fold)
        if moment.tzname() == abbreviation:
            return _offset(moment)
    return _HOURS_EAST[abbreviation] * HOUR if abbreviation in _HOURS_EAST else None


def to_instants(wall: Floats, zone: tzinfo, *, local: Bools, column: Column, reading: Reading) -> Floats:
    """The instants of the rows marked `local`, and NaN for a time that the clocks skipped."""
    early, late = _offsets(wall, zone)
    offsets = np.where(early < late, np.nan, early)
    doubled = np.flatnonzero((early > late) & local)
    forwards = np.sign(np.diff(wall)).sum() >= 0
    for rows in _nights(doubled, wall):
        oldest_first = rows if forwards else rows[::-1]
        opens_file = wall[rows].min() == wall.min() and wall[rows].max() < wall.max()
        second = oldest_first[_second_pass(wall[oldest_first], opens_file=opens_file)]
        offsets[second] = late[second]
        if np.ptp(rows) >= len(rows):
            reading.notes.append(
                f"the rows of the hour that the clocks repeat at {column.cells[rows[0]]!r:.60} are scattered, "
                f"so the {'upper' if forwards else 'lower'} of each pair was taken as the earlier"
            )
    return wall - offsets


def _nights(doubled: Ints, wall: Floats) -> list[Ints]:
    """The rows of each clock change. A doubled hour may end at midnight or begin there, but never spans noon."""
    nights = (wall[doubled] + DAY / 2) // DAY
    return [doubled[nights == night] for night in np.unique(nights)]


def _second_pass(wall: Floats, *, opens_file: bool) -> Bools:
    """Which rows of a doubled hour, given oldest first, come after the clocks went back."""
    went_back = np.diff(wall, prepend=-np.inf) <= 0
    if not went_back.any():
        return np.full(len(wall), opens_file)
    if went_back.sum() == 1:
        return np.cumsum(went_back) > 0
    # The file was sorted by its wall clock, so the two passes alternate.
    repeated = np.ones(len(wall), dtype=np.bool_)
    repeated[np.unique(wall, return_index=True)[1]] = False
    return repeated


def _offsets(wall: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The offset before and after a clock change. Zones are asked once a day, and once a quarter-hour near a change."""

    def look_up(times: Floats, fold: int) -> Floats:
        unique, inverse = np.unique(times, return_inverse=True)
        return np.array([_offset(_local(time, zone, fold)) for time in unique.tolist()], dtype=np.float64)[inverse]

    days = wall // DAY * DAY
    early = look_up(days - DAY, 0)
    near = early != look_up(days + 2 * DAY, 0)
    late = early.copy()
    early[near], late[near] = (look_up(wall[near] // _QUARTER * _QUARTER, fold) for fold in (0, 1))
    return early, late


def _local(wall: float, zone: tzinfo, fold: int) -> datetime:
    return (datetime.fromtimestamp(0, UTC) + timedelta(seconds=wall)).replace(tzinfo=zone, fold=fold)


def _offset(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()).total_seconds()

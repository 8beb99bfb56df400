"""One cell's date and time of day, with everything that the cell alone cannot settle left open."""

import re
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

from powerplan.text.times import DAY, HOUR

NOT_A_TIME = "is not a time; write one such as 2026-01-05T08:00:00Z"

_EPOCH = date(1970, 1, 1).toordinal()
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio januari",
    "february februar février febrero febbraio februari",
    "march märz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|^(?:mo|di|mi|do|fr|sa|so)\b")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d(?::[\d:.,]+)?(?:Z|[-+][\d:]+)?|\d{8}T[\d.]+(?:Z|[-+][\d:]+)?", re.I)
_LETTERED_HOUR = re.compile(r"(?<= )(0?2)[AB](?=:)")  # German for the two passes of the hour that the clocks repeat
_DOTTED_CLOCK = re.compile(r"(?<=\d{4} )\d\d?\.\d\d(?:\.\d\d)?$")
_BARE_HOUR = re.compile(r"(?<=[-/.]\d{4} )\d\d?$")
_CLOCK = re.compile(
    r"(?<![\d:+])(?P<hour>\d{1,2})(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[AaPp]\.?[Mm]\b))"
    r"(?: ?(?P<half>[AaPp])\.?[Mm]\b\.?| Uhr)?"
    r"(?: ?\(?(?:UTC|GMT)?(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?\)?(?: \([\w ]+\)| [A-Z]{3,5})?"
    r"| ?\(?(?P<zone>[A-Z]{1,4}T|Z|UTC|MES?Z|MSK|WIB|WITA)\b\)?)?"
)
_ELAPSED = re.compile(r"(?:(\d{1,5}) days?,? )?(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_NUMERIC_DATE = re.compile(r"(\d{1,4})(?:([-/]|\. ?)(\d\d?)\2|年(\d\d?)月)(\d{1,4})[.日]?")
_RANGE = re.compile(r" +(?:-|to|bis) +| *[\u2013\u2014] *|/(?=\d{4}-\d\d-\d\dT)")
_CLOCK_RANGE = re.compile(r"(\d\d?:\d\d)-(\d\d?:\d\d)|(\d\d) - (\d\d)")


class Days(NamedTuple):
    """Days since the epoch under each order of day and month, or None where that order gives no date."""

    day_first: int | None
    month_first: int | None


class Timestamp(NamedTuple):
    days: Days | None
    """None for a time of day, or a time elapsed, with no date."""
    seconds: float
    zone: float | str | None = None
    """Seconds east of UTC, an abbreviation, or None."""


def is_time(cell: str) -> bool:
    start, end = split_range(cell)
    return parse_timestamp(start) is not None and (not end or parse_timestamp(end) is not None)


def split_range(cell: str) -> tuple[str, str]:
    """The start and end of a range such as 08:00 - 09:00. The end is empty for any other cell."""
    if len(cell) > 128 or _ISO.fullmatch(cell):
        return cell, ""
    cell = cell.replace("\xa0", " ").replace("\u202f", " ")
    if clocks := _CLOCK_RANGE.fullmatch(cell):
        return (clocks[1], clocks[2]) if clocks[1] else (f"{clocks[3]}:00", f"{clocks[4]}:00")
    parts = _RANGE.split(cell)
    if len(parts) != 2:
        return cell, ""
    return (parts[0], parts[1]) if (":" in parts[0]) == (":" in parts[1]) else (" ".join(parts), "")


def parse_timestamp(text: str) -> Timestamp | None:
    if not 4 <= len(text) <= 80:
        return None
    if _ISO.fullmatch(text) and (stamp := _iso_timestamp(text.upper())):
        return stamp
    if elapsed := _ELAPSED.fullmatch(text):
        day, hour, minute, second = (float(part or 0) for part in elapsed.groups())
        return Timestamp(None, day * DAY + hour * HOUR + minute * 60 + second)
    text = _DOTTED_CLOCK.sub(lambda clock: clock[0].replace(".", ":"), " ".join(text.lstrip("'").split()))
    text = _BARE_HOUR.sub(r"\g<0>:00", _LETTERED_HOUR.sub(r"\1", text))
    clock = _CLOCK.search(text)
    if clock is None:
        return Timestamp(days, 0) if (days := _days(text)) else None
    rest = f"{text[: clock.start()].rstrip('T ')} {text[clock.end() :]}".strip(" ,@_")
    seconds = _seconds(clock["hour"], clock["minute"], clock["second"], clock["half"])
    days = _days(rest.removesuffix(" at")) if rest else None
    if seconds is None or (rest and days is None):
        return None
    if not clock["sign"]:
        return Timestamp(days, seconds, clock["zone"])
    offset = int(clock["hours"]) * HOUR + int(clock["minutes"] or 0) * 60
    return Timestamp(days, seconds, offset if clock["sign"] == "+" else -offset) if offset < DAY else None


def _iso_timestamp(text: str) -> Timestamp | None:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    day, offset = _day(moment.year, moment.month, moment.day), moment.utcoffset()
    seconds = moment.hour * HOUR + moment.minute * 60 + moment.second + moment.microsecond / 1e6
    return (
        None if day is None else Timestamp(Days(day, day), seconds, None if offset is None else offset.total_seconds())
    )


def _seconds(hour_text: str, minute_text: str | None, second_text: str | None, half: str | None) -> float | None:
    hour, minute, second = int(hour_text), int(minute_text or 0), float((second_text or "0").replace(",", "."))
    if half:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half in "Pp" else 0)
    seconds = hour * HOUR + minute * 60 + second
    return seconds if minute < 60 and second < 61 and seconds <= DAY else None


@lru_cache(maxsize=4096)
def _days(text: str) -> Days | None:
    text = _WEEKDAY.sub("", text.lower()).strip(" ,.")
    if not (numeric := _NUMERIC_DATE.fullmatch(text)):
        day = _named_day(text)
        return None if day is None else Days(day, day)
    first, second, last = numeric[1], int(numeric[3] or numeric[4]), numeric[5]
    if len(first) == 4:
        day = _day(int(first), second, int(last))
        days = Days(day, day)
    else:
        days = Days(_day(_year(last), second, int(first)), _day(_year(last), int(first), second))
    return None if days == (None, None) else days


def _named_day(text: str) -> int | None:
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\bde\b", "", text)
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) != 2:
        return None
    months = [month for month, names in enumerate(_MONTH_NAMES, 1) if f" {words[0]}" in f" {names}"]
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _day(_year(year), months[0], int(day)) if len(months) == 1 and len(day) <= 2 else None


def _year(text: str) -> int:
    if len(text) != 2:
        return int(text) if len(text) == 4 else 0
    return int(text) + (2000 if int(text) < 70 else 1900)


@lru_cache(maxsize=4096)
def _day(year: int, month: int, day: int) -> int | None:
    try:
        return date(year, month, day).toordinal() - _EPOCH if 1900 <= year <= 2999 else None
    except ValueError:
        return None

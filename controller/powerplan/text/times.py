"""Durations and instants as text. Inside the program both are seconds, and instants count from the epoch."""

import re
from datetime import UTC, datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from powerplan.errors import InputError

HOUR = 3600.0
DAY = 24 * HOUR
WEEK = 7 * DAY

_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "m": 60.0, "h": HOUR, "d": DAY}
_TERM = r"([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|ms|s|m|h|d)"
DURATION_PATTERN = f"^(0|({_TERM})+)$"


def parse_duration(text: object) -> float:
    """Read a Go-style duration. `d` is 24 hours, as in Prometheus."""
    if not isinstance(text, str) or len(text) > 32 or not re.fullmatch(DURATION_PATTERN, text):
        raise InputError(f"{text!r:.40} is not a duration; write one such as 90s, 5m or 1h30m")
    return float(sum(float(number) * _UNITS[unit] for number, unit in re.findall(_TERM, text)))


def format_duration(seconds: float) -> str:
    hours, rest = divmod(round(seconds, 6), HOUR)
    minutes, rest = divmod(rest, 60)
    parts = [(hours, "h"), (minutes, "m"), (rest, "s")]
    return "".join(f"{number:.6f}".rstrip("0").rstrip(".") + unit for number, unit in parts if round(number, 6)) or "0s"


def parse_time(text: object) -> float:
    """Read an RFC 3339 time."""
    try:
        moment = datetime.fromisoformat(str(text).upper())
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        raise InputError(f"{text!r:.40} is not an RFC 3339 time; write one such as 2026-01-05T08:00:00Z")
    if not 1900 <= moment.year <= 2999:
        raise InputError(f"{text} is not between the years 1900 and 2999")
    return moment.timestamp()


def format_time(instant: float) -> str:
    return datetime.fromtimestamp(instant, UTC).isoformat().replace("+00:00", "Z")


@lru_cache(maxsize=256)
def parse_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"{name!r} is not an IANA time zone; write one such as UTC or Europe/Berlin") from None

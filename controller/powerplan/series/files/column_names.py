"""What the name of a column says about it."""

import re

from powerplan.text.times import DAY, HOUR

_TIME_WORDS = {
    *("time", "times", "timestamp", "timestamps", "stamp", "datetime", "date", "dates", "ts", "ds", "t", "when"),
    *("epoch", "unix", "unixtime", "elapsed", "offset", "mtu", "start", "from", "end", "ending", "until"),
    *("zeit", "zeitstempel", "uhrzeit", "datum", "von", "bis", "ende", "heure", "fecha", "hora"),
}
_COUNT_WORDS = {"index", "idx", "slot", "step", "period", "interval", "row", "id", "no", "nr", "unnamed"}
_FILLERS = {"utc", "gmt", "local", "cet", "cest", "in", "of", "since", "the", "delivery", "at", "h", "s", "m", "d"}
_SECONDS_IN = {
    word: seconds
    for seconds, words in (
        (1e-3, "ms millis milliseconds"),
        (1.0, "s sec secs second seconds"),
        (60.0, "m min mins minute minutes"),
        (HOUR, "h hr hour hours stunde"),
        (DAY, "d day days"),
    )
    for word in words.split()
}
# Alone, these head a column of minima or of demand as often as a column of times.
_WEAK = {"min", "m", "d", "s", "h", "ms"}


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower())


def is_time_name(name: str) -> bool:
    """True for `timestamp_ms` and `hour`, but not for `cpu time` or `requests per second`."""
    words = set(_words(name))
    timely = _TIME_WORDS | _SECONDS_IN.keys()
    return bool(words & (timely - _WEAK)) and words <= timely | _FILLERS | _COUNT_WORDS


def is_index_name(name: str) -> bool:
    """True for a column that may just number the rows."""
    return set(_words(name)) <= _COUNT_WORDS


def is_epoch_name(name: str) -> bool:
    """True where the custom is to count in seconds."""
    return bool({"timestamp", "timestamps", "stamp", "ts", "epoch", "unix"} & set(_words(name)))


def is_end_name(name: str) -> bool:
    return bool({"end", "ending", "to", "until", "bis", "ende", "stop"} & set(_words(name)))


def time_unit(name: str) -> float | None:
    return next((_SECONDS_IN[word] for word in _words(name) if word in _SECONDS_IN), None)


def zone_in_name(name: str) -> str | None:
    """The IANA zone, or offset such as +01:00, that a heading gives. Power markets say CET the whole year round."""
    if offset := re.search(r"(?:UTC|GMT) ?([-+]\d\d?)(?::?(\d\d))?", name):
        return f"{int(offset[1]):+03}:{offset[2] or '00'}"
    words = set(_words(name))
    zones = {"utc": "UTC", "gmt": "UTC", "cet": "Europe/Brussels", "eet": "Europe/Helsinki", "wet": "Europe/Lisbon"}
    # GMT/BST is local time, and no name for UTC.
    return "Europe/London" if "bst" in words else next((zone for word, zone in zones.items() if word in words), None)

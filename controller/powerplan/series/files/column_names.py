"""What the name of a column says about it."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from powerplan.text.times import DAY, HOUR

_TIME_WORDS = {
    *("time", "times", "timestamp", "timestamps", "stamp", "datetime", "date", "dates", "ts", "ds", "t", "when"),
    *("epoch", "unix", "unixtime", "elapsed", "offset", "mtu", "start", "from", "end", "ending", "until"),
    *("zeit", "zeitstempel", "uhrzeit", "datum", "von", "bis", "ende", "heure", "fecha", "hora"),
}
_COUNT_WORDS = {"index", "idx", "slot", "step", "period", "interval", "row", "id", "no", "nr", "unnamed"}
_PERIOD_WORDS = {
    "period",
    "interval",
    "quarter",
    "slot",
    "position",
    "isp",
    "ptu",
    "periodo",
    "periode",
    "viertelstunde",
}
_FILLERS = {
    *("utc", "gmt", "local", "cet", "cest", "in", "of", "since", "the", "at", "h", "s", "m", "d"),
    *("delivery", "settlement", "trading", "operating", "opr", "oper", "begin", "beginning", "number"),
}
_END_WORDS = {"end", "ends", "ending", "he", "to", "until", "till", "bis", "ende", "stop", "fin"}
_RUN_TOGETHER = re.compile("interval|settlement|delivery|trading|period|hour|start|ending|end|date|time|stamp")
# Headings that do not say so, of times that end their step: AEMO's, and those of sysstat's sadf.
_ENDING_LAYOUTS = (
    ("settlement date",),
    ("interval date time",),
    ("time stamp", "interval", "hostname"),
    ("time stamp", "interval", "user"),
)
_SECONDS_IN = {
    word: seconds
    for seconds, words in (
        (1e-3, "ms millis milliseconds"),
        (1.0, "s sec secs second seconds"),
        (60.0, "m min mins minute minutes"),
        (HOUR, "h hr hour hours he stunde hora heure ora uur"),
        (DAY, "d day days"),
    )
    for word in words.split()
}
# Alone, these head a column of minima or of demand as often as a column of times.
_WEAK = {"min", "m", "d", "s", "h", "ms"}


def _words(name: str) -> list[str]:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower())
    return [part for word in words for part in ([word] if _RUN_TOGETHER.sub("", word) else _RUN_TOGETHER.findall(word))]


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())


def same_text(one: str, other: str) -> bool:
    return _folded(one).replace(" ", "") == _folded(other).replace(" ", "")


def fitting_columns(names: Sequence[str], asked: str, among: Iterable[int] | None = None) -> list[int]:
    """The columns that a user may mean by a name, a number from 1, or part of a name."""
    asked, indices = " ".join(asked.split()), list(range(len(names)) if among is None else among)
    return (
        [index for index in indices if names[index] == asked]
        or [index for index in indices if same_text(names[index], asked)]
        or [index for index in indices if str(index + 1) == asked]
        or [index for index in indices if _folded(asked) in _folded(names[index]) and not asked.isdecimal()]
    )


def is_time_name(name: str) -> bool:
    """True for `timestamp_ms` and `hour`, but not for `cpu time` or `requests per second`."""
    words = set(_words(name))
    timely = _TIME_WORDS | _SECONDS_IN.keys()
    return bool(words & (timely - _WEAK)) and words <= timely | _FILLERS | _COUNT_WORDS


def is_index_name(name: str) -> bool:
    """True for a column that may just number the rows."""
    return set(_words(name)) <= _COUNT_WORDS


def is_period_name(name: str) -> bool:
    """True for a column that may number the parts of a day or of an hour."""
    words = set(_words(name))
    return bool(words & _PERIOD_WORDS) and words <= _PERIOD_WORDS | _FILLERS | _COUNT_WORDS | {"hour", "time"}


def is_epoch_name(name: str) -> bool:
    """True where the custom is to count in seconds."""
    return bool({"timestamp", "timestamps", "stamp", "ts", "epoch", "unix"} & set(_words(name)))


def is_end_name(name: str) -> bool:
    return bool(_END_WORDS & set(_words(name)))


def is_ending_layout(times: str, names: Sequence[str]) -> bool:
    """Whether these are the headings of a source whose times end their steps."""
    headings = {" ".join(_words(name)) for name in names}
    return any(" ".join(_words(times)) == layout[0] and headings.issuperset(layout) for layout in _ENDING_LAYOUTS)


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

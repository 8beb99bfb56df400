"""What a user can say about a file, and the state that the stages of one reading share."""

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000

Use = Literal["demand", "price", "factor"]
Mark = Literal["Point", "Comma"]
DateOrder = Literal["DayFirst", "MonthFirst"]
Setting = Literal["column", "time-zone", "step", "start", "date-order", "decimal", "where", "list", "sheet", "stamps"]

_MOST_LISTED = 20
_FIELDS = {"time-zone": "spec.timeZone", "date-order": "dateOrder"}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    column: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    """Only rows with these values in these columns are read."""
    list: str | None = None
    """In JSON, the path or a label of the list to read."""
    sheet: str | None = None
    stamps: Literal["Start", "End"] | None = None
    """Which end of its step each time marks."""
    time_zone: str = "UTC"
    """For times with no offset."""
    step: float | None = None
    """The time between rows that have no times. Rows that have times are resampled to it."""
    start: float | None = None
    """When the first row begins, in a file with no dates. Left out, such a file begins at the epoch."""
    date_order: DateOrder | None = None
    decimal: Mark | None = None
    use: Use = "demand"
    """Decides which way is safe when values are filled in or combined: up, the mean, or down."""
    spelling: Literal["flags", "fields"] = "flags"
    """Whether messages name a setting as a command-line flag or as a field of the resource."""


@dataclass(frozen=True)
class Reading:
    options: ReadOptions
    notes: list[str] = field(default_factory=list)

    def setting(self, name: Setting) -> str:
        return f"--{name}" if self.options.spelling == "flags" else _FIELDS.get(name, name)

    def where(self, column: str, value: str) -> str:
        """The setting that chooses these rows, ready to paste."""
        if self.options.spelling == "flags":
            return f"--where {shlex.quote(f'{column}={value}')}"
        return f"where: {json.dumps({column: value}, ensure_ascii=False)}"


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def pluralise(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

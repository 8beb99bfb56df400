"""What a user can say about a file, and the state that the stages of one reading share."""

from dataclasses import dataclass, field
from typing import Literal

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000

Use = Literal["demand", "price", "factor"]
Mark = Literal["Point", "Comma"]
DateOrder = Literal["DayFirst", "MonthFirst"]
Setting = Literal["column", "time-zone", "step", "start", "date-order", "decimal"]

_FIELDS = {"time-zone": "spec.timeZone", "date-order": "dateOrder"}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    column: str | None = None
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


def pluralise(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

"""The options that say how to read a series file, as one group for every command that takes one."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from powerplan.cli.common.option_groups import with_group
from powerplan.cli.common.output import parse_option
from powerplan.errors import InputError
from powerplan.text.times import parse_duration, parse_time, parse_zone

if TYPE_CHECKING:
    from powerplan.series.files import ReadOptions


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(
        flag, metavar=metavar, help=text, case_sensitive=False, rich_help_panel="Reading the series file"
    )


@dataclass(frozen=True, kw_only=True)
class SeriesFlags:
    column: Annotated[
        str | None,
        _option("--column", "NAME", "The column of values: its name, or part of it, or its number from 1."),
    ] = None
    where: Annotated[
        list[str] | None,
        _option("--where", "COLUMN=VALUE", "Read only the rows with this value in this column. Repeatable."),
    ] = None
    list_: Annotated[
        str | None, _option("--list", "PATH", "In JSON, the list to read: its key, a path such as a.0.b, or a label.")
    ] = None
    sheet: Annotated[str | None, _option("--sheet", "NAME", "In a workbook, the sheet to read.")] = None
    stamps: Annotated[
        Literal["Start", "End"] | None, _option("--stamps", None, "Whether each time starts its step or ends it.")
    ] = None
    time_zone: Annotated[str | None, _option("--time-zone", "ZONE", "The IANA zone of times that have no offset.")] = (
        None
    )
    step: Annotated[
        str | None,
        _option(
            "--step",
            "DURATION",
            "The time between rows that have no times, such as 5m. Rows with times are resampled to it.",
        ),
    ] = None
    start: Annotated[
        str | None, _option("--start", "TIME", "When the first row begins, in RFC 3339, if the file has no dates.")
    ] = None
    date_order: Annotated[
        Literal["DayFirst", "MonthFirst"] | None,
        _option("--date-order", None, "How to read a date such as 05/01/2026."),
    ] = None
    decimal: Annotated[
        Literal["Point", "Comma"] | None, _option("--decimal", None, "The decimal mark, for a number such as 1,200.")
    ] = None

    @property
    def given(self) -> list[str]:
        """The flags that were set."""
        return [
            f"--{name.strip('_').replace('_', '-')}" for name, value in vars(self).items() if value not in (None, [])
        ]

    def read_options(
        self, *, default_zone: str = "UTC", use: Literal["demand", "price", "factor"] = "demand"
    ) -> "ReadOptions":
        from powerplan.series.files import ReadOptions

        parse_option("--time-zone", self.time_zone, parse_zone)
        return ReadOptions(
            column=self.column,
            where=_conditions(self.where or []),
            list=self.list_,
            sheet=self.sheet,
            stamps=self.stamps,
            time_zone=self.time_zone or default_zone,
            step=parse_option("--step", self.step, parse_duration),
            start=parse_option("--start", self.start, parse_time),
            date_order=self.date_order,
            decimal=self.decimal,
            use=use,
        )


def _conditions(given: list[str]) -> dict[str, str]:
    conditions: dict[str, str] = {}
    for text in given:
        column, equals, value = (part.strip() for part in text.partition("="))
        if not column or not equals:
            raise InputError(f"--where: {text!r:.80} is not COLUMN=VALUE")
        if conditions.setdefault(column, value) != value:
            raise InputError(f"--where: {column!r:.80} is given twice, and a row has only one value there")
    return conditions


NO_FLAGS = SeriesFlags()


def with_series_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of SeriesFlags in place of the command's parameter `series_flags`."""
    return with_group(command, "series_flags", list(inspect.signature(SeriesFlags).parameters.values()), SeriesFlags)

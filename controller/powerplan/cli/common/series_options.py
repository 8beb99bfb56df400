"""The options that say how to read a series file, for every command that takes one."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from powerplan.cli.common.output import parse_option
from powerplan.text.times import parse_duration, parse_time, parse_zone

if TYPE_CHECKING:
    from powerplan.series.files import ReadOptions

_PANEL = "Reading the series file"

ColumnOption = Annotated[
    str | None,
    typer.Option(
        "--column",
        metavar="NAME",
        help="The column of values: its name, or part of it, or its number from 1.",
        rich_help_panel=_PANEL,
    ),
]
TimeZoneOption = Annotated[
    str | None,
    typer.Option(
        "--time-zone", metavar="ZONE", help="The IANA zone of times that have no offset.", rich_help_panel=_PANEL
    ),
]
StepOption = Annotated[
    str | None,
    typer.Option(
        "--step",
        metavar="DURATION",
        help="The time between rows that have no times, such as 5m. Rows with times are resampled to it.",
        rich_help_panel=_PANEL,
    ),
]
StartOption = Annotated[
    str | None,
    typer.Option(
        "--start",
        metavar="TIME",
        help="When the first row begins, in RFC 3339, if the file has no dates.",
        rich_help_panel=_PANEL,
    ),
]
DateOrderOption = Annotated[
    Literal["DayFirst", "MonthFirst"] | None,
    typer.Option(
        "--date-order", case_sensitive=False, help="How to read a date such as 05/01/2026.", rich_help_panel=_PANEL
    ),
]
DecimalOption = Annotated[
    Literal["Point", "Comma"] | None,
    typer.Option(
        "--decimal", case_sensitive=False, help="The decimal mark, for a number such as 1,200.", rich_help_panel=_PANEL
    ),
]


def read_options(
    *,
    column: str | None,
    time_zone: str | None,
    step: str | None,
    start: str | None,
    date_order: Literal["DayFirst", "MonthFirst"] | None,
    decimal: Literal["Point", "Comma"] | None,
    use: Literal["demand", "price", "factor"] = "demand",
) -> "ReadOptions":
    from powerplan.series.files import ReadOptions

    parse_option("--time-zone", time_zone, parse_zone)
    return ReadOptions(
        column=column,
        time_zone=time_zone or "UTC",
        step=parse_option("--step", step, parse_duration),
        start=parse_option("--start", start, parse_time),
        date_order=date_order,
        decimal=decimal,
        use=use,
    )

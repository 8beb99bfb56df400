"""`powerplan series`: show how a series file is read."""

import textwrap
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from powerplan.api.limits import MAX_VALUES
from powerplan.cli.common.output import print_json, print_line, print_table, warn
from powerplan.cli.common.series_options import NO_FLAGS, SeriesFlags, with_series_flags
from powerplan.errors import InputError
from powerplan.text.decode import read_bytes, source_name
from powerplan.text.times import format_duration, format_time

if TYPE_CHECKING:
    from powerplan.series.timeline import Series

_ROWS_AT_EACH_END = 12


@with_series_flags
def series(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A CSV, JSON or .xlsx file, or - for standard input.")],
    series_flags: SeriesFlags = NO_FLAGS,
    use: Annotated[
        Literal["demand", "price", "factor"],
        typer.Option(help="What the values are. A gap takes the higher neighbour, their mean or the lower, in turn."),
    ] = "demand",
    output: Annotated[
        Literal["table", "json", "yaml"],
        typer.Option(
            "--output", "-o", help="A table for people, JSON for programs, or YAML to paste into a PowerPlan."
        ),
    ] = "table",
) -> None:
    """Show how a file of demand, prices or carbon intensity is read."""
    from powerplan.series.files import read_series
    from powerplan.series.units import stated_intensity_unit, stated_price_unit

    options = series_flags.read_options(use=use)
    found = read_series(read_bytes(file), source=source_name(file), options=options)
    unit = stated_price_unit(found.captions) or stated_intensity_unit(found.captions) if use == "price" else None
    for note in (*found.notes, *[f"{unit} in the plan"] * bool(unit)):
        warn(f"{source_name(file)}: {note}")
    if output == "json":
        print_json({"start": format_time(found.start), "stepSeconds": _plain(found.step), "values": _values(found)})
    elif output == "yaml":
        _print_yaml(found, source_name(file))
    else:
        _print_summary(found)


def _plain(value: float) -> float:
    return int(value) if value == int(value) and abs(value) < 1e15 else value


def _values(found: "Series") -> list[float]:
    return [_plain(value) for value in found.values.tolist()]


def _print_yaml(found: "Series", source: str) -> None:
    if len(found.values) > MAX_VALUES:
        raise InputError(
            f"{source}: has {len(found.values):,} values, and a PowerPlan holds at most {MAX_VALUES:,}; "
            "set a longer --step, or cut the file"
        )
    # YAML 1.1 takes 1e-07 for text unless it has a point.
    numbers = (text if "." in text else text.replace("e", ".0e") for text in map(str, _values(found)))
    print(f'start: "{format_time(found.start)}"')
    print(f"step: {format_duration(found.step)}")
    print(textwrap.fill(f"values: [{', '.join(numbers)}]", width=100, subsequent_indent="  ", break_on_hyphens=False))


def _print_summary(found: "Series") -> None:
    values, count = found.values, len(found.values)
    print_line(
        f"{count:,} value{'s' * (count > 1)}, one every {format_duration(found.step)}, "
        f"from {format_time(found.start)} until {format_time(found.end)}"
    )
    print_line(f"lowest {values.min():.10g}, mean {values.mean():.6g}, highest {values.max():.10g}")
    print_line()
    shown = [index for index in range(count) if min(index, count - 1 - index) < _ROWS_AT_EACH_END]
    rows = [(format_time(found.start + index * found.step), f"{values[index]:.10g}") for index in shown]
    if len(shown) < count:
        rows.insert(_ROWS_AT_EACH_END, (f"({count - len(shown):,} more)", ""))
    print_table(("From", "Value"), rows)

"""Demand from a series file: a column for each of a plan's resources."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from powerplan.errors import InputError

if TYPE_CHECKING:
    from powerplan.api.spec import PowerPlanSpec
    from powerplan.series.files import ReadOptions
    from powerplan.series.timeline import Series

ResourceColumnOption = Annotated[
    list[str] | None,
    typer.Option(
        "--resource-column",
        metavar="RESOURCE=COLUMN",
        help="A resource's column, if its heading does not hold the resource's name. Repeatable.",
    ),
]
ResourceScaleOption = Annotated[
    list[str] | None,
    typer.Option(
        "--resource-scale",
        metavar="RESOURCE=X",
        help="Multiplies a resource's demand by a quantity, such as memory=1Ki for a column in KiB. Repeatable.",
    ),
]


def read_demand(path: str, spec: "PowerPlanSpec", options: "ReadOptions", columns: list[str] | None) -> list["Series"]:
    """A series for each of `spec.demands`."""
    import numpy as np

    from powerplan.series.files import read_series
    from powerplan.text.decode import read_bytes, source_name

    given, names = _by_resource("--resource-column", columns, spec), [each.name for each in spec.demands]
    if options.column and (given or len(names) > 1):
        raise InputError("--column is for a plan with one resource; use --resource-column RESOURCE=COLUMN alone")
    data, source = read_bytes(path), source_name(path)

    def read(name: str) -> "Series":
        if options.column or not spec.resources:
            return read_series(data, source=source, options=options)
        try:
            # A heading is more likely to say gpu than nvidia.com/gpu.
            column = given.get(name, name.rpartition("/")[2])
            return read_series(data, source=source, options=replace(options, column=column))
        except InputError as error:
            if len(names) == 1 and not given:
                return read_series(data, source=source, options=options)
            cause = str(error).replace("--column", f"--resource-column {name}=COLUMN")
            raise InputError(f"{cause} (for the resource {name})") from None

    found = {name: read(name) for name in names}
    for name in (name for name in names if name not in given and found[name].values.any()):
        if twin := next((n for n in names if n != name and np.array_equal(found[n].values, found[name].values)), None):
            raise InputError(
                f"{source}: {name} and {twin} have the same values, so one column may have matched both; "
                f"say which is meant with --resource-column {name}=COLUMN"
            )
    return list(found.values())


def resource_scales(spec: "PowerPlanSpec", scales: list[str] | None) -> list[float]:
    """One for each of `spec.demands`."""
    from powerplan.api.quantity import parse_quantity

    given = _by_resource("--resource-scale", scales, spec)
    try:
        factors = [parse_quantity(given.get(each.name, 1)) for each in spec.demands]
    except ValueError as error:
        raise InputError(f"--resource-scale: X {error}") from None
    if not all(0 < factor < math.inf for factor in factors):
        raise InputError("--resource-scale: X must be a finite number above 0")
    return factors


def scale_demand(
    spec: "PowerPlanSpec", demand: Sequence["Series"], factors: Sequence[float], *, source: str
) -> tuple[list["Series"], list[str]]:
    """The series, checked to be demand, and the notes of their reading."""
    import numpy as np

    from powerplan.api.series import DemandSeries
    from powerplan.control.state.series_source import check_range
    from powerplan.series.onto_slots import scaled

    checked, notes = [], []
    for resource, series, factor in zip(spec.demands, demand, factors, strict=True):
        where = f"{source}, {resource.name}" if spec.resources else source
        with np.errstate(over="ignore", invalid="ignore"):
            checked.append(check_range(scaled(series, factor), DemandSeries.bounds, where))
        notes += [f"{source if all(note in each.notes for each in demand) else where}: {note}" for note in series.notes]
    return checked, list(dict.fromkeys(notes))


def _by_resource(option: str, terms: list[str] | None, spec: "PowerPlanSpec") -> dict[str, str]:
    names, found = [each.name for each in spec.resources or ()], {}
    for term in terms or ():
        name, _, value = (part.strip() for part in term.partition("="))
        if not names:
            raise InputError(f"{option} is for a plan with spec.resources")
        if name not in names or not value:
            raise InputError(f"{option}: {term!r} is not RESOURCE=VALUE; the resources are {', '.join(names)}")
        if name in found:
            raise InputError(f"{option}: {name} is given twice")
        found[name] = value
    return found

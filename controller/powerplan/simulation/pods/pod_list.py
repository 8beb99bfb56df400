"""Read a list of pods: what each requests, when it is created, and how long it runs."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from powerplan.api.pods import BASE_RESOURCES
from powerplan.arrays import Bools, Floats
from powerplan.errors import InputError
from powerplan.series.files import ReadOptions
from powerplan.series.files.headed_table import headed_table
from powerplan.series.files.numbers import is_missing, read_numbers
from powerplan.series.files.options import Reading, pluralise
from powerplan.series.files.table import Column, Table
from powerplan.series.files.times import numeric_times
from powerplan.series.files.times.date_formats import NOT_A_TIME, is_time
from powerplan.series.files.times.time_columns import TimeColumns
from powerplan.series.files.times.timestamps import read_times
from powerplan.simulation.pods.pod_columns import GPU, Heading, find_columns, heads_pods
from powerplan.text.decode import ZIP_START, decode
from powerplan.text.times import parse_zone

MAX_PODS = 200_000
_MOST_REQUESTED = 1e18
_LAST_INSTANT = 3e10
_LEAST_MEMORY = 2**20
_SUFFIX = re.compile(r"(?:[numk]|[KMGTP]i?B?|kB|cores?)?")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_EXPECTED = "expected headings such as name,cpu,memory,start,end"


@dataclass(frozen=True, kw_only=True)
class ListedPod:
    name: str
    where: str
    """Its line in the file, for messages."""
    requests: Mapping[str, float]
    """In cores, bytes and whole devices, and without zeros."""
    start: float
    """When it is created."""
    lifetime: float
    """How long it runs once it has a node. Infinite if the list gives it no end."""
    pools: tuple[str, ...] = ()
    """Those to which it is confined, if any."""
    evictable: bool = True


@dataclass(frozen=True, kw_only=True)
class PodList:
    pods: tuple[ListedPod, ...]
    """At least one, by start."""
    dated: bool
    """If not, times count from a start that the file does not give."""
    notes: tuple[str, ...] = ()


def is_pod_list(data: bytes, options: ReadOptions) -> bool:
    """Whether its headings leave no doubt."""
    seen = []

    def is_header(names: Sequence[str]) -> bool:
        seen.append(heads_pods(names, plainly=True))
        return seen[-1]

    # A fault below the headings is for the reading itself to report.
    with suppress(InputError):
        content = data if data.startswith(ZIP_START) else decode(data, source="").text
        headed_table(content, is_header, Reading(options), most_rows=0)
    return any(seen)


def read_pod_list(data: bytes, *, source: str, options: ReadOptions | None = None) -> PodList:
    """Of `options`, the time zone, the order of dates, the decimal mark and the sheet apply."""
    content = data if data.startswith(ZIP_START) else decode(data, source=source).text
    reading = Reading(options or ReadOptions())
    try:
        parse_zone(reading.options.time_zone)
        table = headed_table(content, heads_pods, reading, most_rows=MAX_PODS)
        if table is None:
            raise InputError(f"is no list of pods, which needs a start and a request for each; {_EXPECTED}")
        return _read(table, reading)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _read(table: Table, reading: Reading) -> PodList:
    found = find_columns(table)
    columns = {role: table.column(index) for role, (index, _) in found.items()}
    headings = {role: each for role, (_, each) in found.items()}
    if unused := [i for i, name in enumerate(table.names) if name and i not in {index for index, _ in found.values()}]:
        reading.notes.append(f"these columns are not used: {table.listed(unused)}")
    starts, lifetimes, dated = _lives(columns, headings, reading)
    requests = {role: _amounts(columns[role], each, reading) for role, each in headings.items() if each.is_request}
    if "gpu share" in columns:
        shares = np.nan_to_num(read_numbers(columns["gpu share"], reading)) / 1000
        requests[GPU] = np.where(shares % 1 > 0, shares * requests.get(GPU, 1), requests.get(GPU, shares))
    for name in (name for name in requests if "/" in name):
        if parts := int((requests[name] % 1 > 0).sum()):
            reading.notes.append(f"a part of a {name} counts as a whole one, for {pluralise(parts, 'pod')}")
        requests[name] = np.ceil(requests[name])

    def text(role: str, row: int) -> str:
        return "" if role not in columns or is_missing(cell := columns[role].cells[row]) else cell

    pods = []
    for row in np.argsort(starts, kind="stable").tolist():
        if (evictable := _TRUTH.get(text("evictable", row).lower() or "true")) is None:
            raise columns["evictable"].error(row, "is neither true nor false")
        pods.append(
            ListedPod(
                name=text("name", row) or f"pod-{row + 1}",
                where=columns["start"].where(row),
                requests={name: float(amounts[row]) for name, amounts in requests.items() if amounts[row]},
                start=float(starts[row]),
                lifetime=float(lifetimes[row]),
                pools=tuple(sorted(set(re.findall(r"[^\s|,;]+", text("pool", row))))),
                evictable=evictable,
            )
        )
    return PodList(pods=tuple(pods), dated=dated, notes=tuple(dict.fromkeys(reading.notes)))


def _amounts(column: Column, heading: Heading, reading: Reading) -> Floats:
    """As Kubernetes quantities, or as plain numbers in the heading's unit."""
    for cell in dict.fromkeys(column.cells):
        suffix = "" if is_missing(cell) else re.split(r"[\d.,]", cell)[-1].strip(' "')
        if suffix and heading.unit:
            raise column.error(column.cells.index(cell), f"should be a plain number, under {column.name!r:.60}")
        if not _SUFFIX.fullmatch(suffix):
            raise column.error(column.cells.index(cell), "is not a quantity, such as 2, 500m or 16Gi")
    amounts = read_numbers(column, Reading(reading.options)) * (heading.unit or 1)
    if heading.role in BASE_RESOURCES and (missing := np.isnan(amounts)).any():
        pods, first = pluralise(int(missing.sum()), "pod"), column.where(int(missing.argmax()))
        reading.notes.append(f"a missing {heading.role} counts as none, for {pods} from {first} on")
    amounts[np.isnan(amounts)] = 0
    column.refuse(amounts < 0, "is a request below zero")
    column.refuse(amounts > _MOST_REQUESTED, "is too large")
    if heading.role == "memory" and not heading.unit:
        cause = "is less than 1Mi; write a unit, as in 16Gi, or head the column memory_mib or memory_gib"
        column.refuse((amounts > 0) & (amounts < _LEAST_MEMORY), cause)
    return amounts.round(9)


def _lives(columns: dict[str, Column], headings: dict[str, Heading], reading: Reading) -> tuple[Floats, Floats, bool]:
    """Each pod's start and lifetime, and whether the starts have dates."""
    start = columns["start"]
    start.refuse(np.array([is_missing(cell) for cell in start.cells]), "is no start, which every pod needs")
    roles = [role for role in ("start", "scheduled", "end") if role in columns]
    if len(units := {headings[role].unit or 1.0 for role in roles}) > 1:
        raise InputError(f"the headings of its times give different units; write all as {start.name!r:.60} is")
    # As one column, so that all are read in one way: the same order of day and month, the same unit.
    cells = [cell for role in roles for cell in columns[role].cells]
    given, every = _given(replace(start, cells=cells, places=list(start.places) * len(roles)))
    every[~np.isnan(every)], dated = _instants(given, units.pop(), reading)
    times = dict(zip(roles, every.reshape(len(roles), -1), strict=True))
    for role in roles[1:]:
        columns[role].refuse(times[role] < times["start"], "is before the pod's start")
    if "duration" in columns:
        given, lifetimes = _given(columns["duration"])
        lifetimes[~np.isnan(lifetimes)] = _seconds(given, headings["duration"].unit or 1.0, reading)
        columns["duration"].refuse(lifetimes < 0, "is a duration below zero")
    elif "end" in columns:
        lifetimes = times["end"] - np.fmax(times["start"], times.get("scheduled", np.nan))
        columns["end"].refuse(lifetimes < 0, "is before the pod was scheduled")
    else:
        raise InputError(f"has no column for the pods' end or duration; {_EXPECTED}")
    return times["start"], np.where(np.isnan(lifetimes), math.inf, lifetimes), dated


def _given(column: Column) -> tuple[Column, Floats]:
    """The cells that are not missing; and for each of all the cells, NaN if it is."""
    known = [not is_missing(cell) and cell.lower() not in ("nat", "<none>") for cell in column.cells]
    return _part(column, np.array(known, dtype=bool)), np.where(known, 0.0, np.nan)


def _part(column: Column, kept: Bools) -> Column:
    return replace(column, cells=list(compress(column.cells, kept)), places=list(compress(column.places, kept)))


def _instants(column: Column, unit: float, reading: Reading) -> tuple[Floats, bool]:
    if is_time((numeric_times.expand_compact_dates(column) or column).cells[0]):
        times = read_times(TimeColumns(column, ending=False), reading)
        column.refuse(np.isnan(times.instants), f"never came by the clock; check {reading.setting('time-zone')}")
        if not times.dated:
            raise column.error(0, "has no date; write dates, or seconds from any one moment")
        return times.instants, True
    seconds = _seconds(column, unit, reading)
    epoch = numeric_times.epoch_seconds(seconds)
    if epoch is None and (seconds % 1).any() and numeric_times.spreadsheet_seconds(column, seconds) is not None:
        return read_times(TimeColumns(column, ending=False), reading).instants, True
    instants = seconds if epoch is None else epoch
    column.refuse((instants < 0) | (instants > _LAST_INSTANT), NOT_A_TIME)
    return instants, epoch is not None


def _seconds(column: Column, unit: float, reading: Reading) -> Floats:
    """Plain numbers in `unit`, or durations such as 1h30m."""
    spelt = np.array([cell[-1].isalpha() for cell in column.cells], dtype=bool)
    seconds = np.empty(len(spelt))
    seconds[spelt] = numeric_times.durations(_part(column, spelt))
    seconds[~spelt] = read_numbers(_part(column, ~spelt), reading) * unit
    return seconds

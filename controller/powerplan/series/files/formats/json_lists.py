"""Find the lists in a JSON file, however deep, and choose the one that holds the series."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, pairwise
from typing import Any

from powerplan.errors import InputError
from powerplan.series.files.column_names import fitting_columns
from powerplan.series.files.formats.json_table import (
    check_answer,
    flattened,
    is_list_of_rows,
    is_prometheus_result,
    list_table,
    object_table,
    parallel_table,
    stacked,
)
from powerplan.series.files.numbers import is_number, rough_number
from powerplan.series.files.options import Reading, listed
from powerplan.series.files.table import Table
from powerplan.series.files.times.date_formats import is_time, parse_timestamp, split_range
from powerplan.series.files.value_column import Contents, contents_of
from powerplan.text.documents import json_values
from powerplan.text.times import DAY

_DEEPEST = 16
_MOST_LISTS = 1_000
_PROBED = 20
_MOST_LABELS = 50
_USUAL_KEYS = ("data", "result", "values", "datapoints")

_Path = tuple[str | int, ...]


@dataclass(frozen=True)
class _List:
    path: _Path
    table: Table

    @property
    def name(self) -> str:
        return ".".join(map(str, self.path)) or "."

    @cached_property
    def contents(self) -> Contents:
        return contents_of(self.table)

    @property
    def is_dated(self) -> bool:
        cells = [self.table.head(index)[0] for index in self.contents.times]
        stamps = (parse_timestamp(split_range(cell)[0]) for cell in cells)
        return any(stamp and stamp.days for stamp in stamps) or any(rough_number(cell) > 1e7 for cell in cells)


def read_json(text: str, reading: Reading) -> Table:
    try:
        values = list(json_values(text, parse_constant=str))
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: is not valid JSON: {error.msg} at column {error.colno}") from None
    return table_in(values[0] if len(values) == 1 else values, reading)


def table_in(document: Any, reading: Reading) -> Table:
    search = _Search(reading)
    found = search.lists(document, (), {})
    # Beside a series, what cannot be read is most likely no series. With none, it may well be the one that was meant.
    if search.errors and not any(each.contents.is_series for each in found):
        raise next(iter(search.errors.values()))
    if not found:
        raise InputError(
            "holds no series that can be read; expected a Prometheus range query's answer, "
            "or a list of numbers, of [time, value] pairs or of records"
        )
    candidates = _likeliest(found if reading.options.list is None else _asked_for(found, reading))
    chosen = _by_settings(candidates, reading)
    usual = _under_usual_keys(chosen)
    if len(usual) < len(chosen):
        reading.notes.append(f"read the list {usual[0].name!r:.80}; set {reading.setting('list')} for another")
    for path, error in search.errors.items():
        if path and path[:-1] == usual[0].path[:-1] and reading.options.list is None:
            reading.notes.append(f"the list {path[-1]!r:.80} was left out: {error}")
    return usual[0].table if len(usual) == 1 else _joined(usual, reading)


@dataclass(frozen=True)
class _Search:
    reading: Reading
    errors: dict[_Path, InputError] = field(default_factory=dict)

    def lists(self, node: Any, path: _Path, labels: dict[str, str]) -> list[_List]:
        if len(path) > _DEEPEST or (path and not node):
            return []
        return self._in_object(node, path, labels) if isinstance(node, dict) else self._in_list(node, path, labels)

    def _in_object(self, node: dict[str, Any], path: _Path, labels: dict[str, str]) -> list[_List]:
        if not any(isinstance(key, int) for key in path):
            check_answer(node, self.reading)
        texts = [(key, text) for key, text in flattened(node).items() if isinstance(text, str) and 0 < len(text) <= 200]
        labels = labels | {key: text for key, text in texts[:_MOST_LABELS] if not is_number(key) and not is_time(key)}
        if (whole := self._tried(object_table, node, path, labels)) or path in self.errors:
            return whole
        children = [(key, value) for key, value in node.items() if isinstance(value, dict) or is_list_of_rows(value)]
        return self._tried(parallel_table, node, path, labels) + self._within(children, path, labels)

    def _in_list(self, node: list[Any], path: _Path, labels: dict[str, str]) -> list[_List]:
        own = self._tried(list_table, node, path, labels)
        if not own or not isinstance(node[0], dict) or is_prometheus_result(node):
            return own
        # Records may each describe a series of their own, or be rows that happen to hold a list.
        probe = _Search(self.reading)
        inner = probe._within(list(enumerate(node[:_PROBED])), path, labels)
        series = [each for each in inner if each.contents.is_series and len(each.table.rows) > 1]
        if not series and not ((inner or probe.errors) and (len(node) == 1 or not own[0].contents.numbers)):
            return own
        if len(node) > _PROBED:
            inner = probe._within(list(enumerate(node)), path, labels)
        self.errors.update({} if series else probe.errors)
        nested = inner and all(len(each.path) > len(path) + 1 and not each.is_dated for each in inner)
        return _with_outer_times(own[0], inner) if nested and own[0].is_dated else inner

    def _within(self, children: Sequence[tuple[str | int, Any]], path: _Path, labels: dict[str, str]) -> list[_List]:
        found: list[_List] = []
        for key, child in children:
            found += self.lists(child, (*path, key), labels)
            if len(found) > _MOST_LISTS:
                raise InputError(f"holds more than the limit of {_MOST_LISTS:,} lists; export only the series to read")
        return found

    def _tried(
        self, read: Callable[[Any], Table | None], node: Any, path: _Path, labels: dict[str, str]
    ) -> list[_List]:
        try:
            table = read(node)
        except InputError as error:
            self.errors[path] = error
            return []
        return [_List(path, replace(table, labels=labels))] if table else []


def _with_outer_times(outer: _List, inner: list[_List]) -> list[_List]:
    """Where each record has a date or a time, the rows of the lists within it take that."""
    depth, times = len(outer.path), outer.contents.times
    parts: dict[_Path, list[Table]] = {}
    for each in inner:
        stamps = [outer.table.rows[int(each.path[depth])][index] for index in times]
        names = [*(outer.table.names[index] for index in times), *each.table.names]
        table = replace(outer.table, names=names, rows=[[*stamps, *row] for row in each.table.rows])
        parts.setdefault(outer.path + each.path[depth + 1 :], []).append(table)
    return [_List(path, stacked(tables)) for path, tables in parts.items()]


def _asked_for(found: list[_List], reading: Reading) -> list[_List]:
    asked = reading.options.list or ""
    chosen = (
        [each for each in found if each.name == asked]
        or [each for each in found if f".{asked}." in f".{each.name}."]
        or [each for each in found if each.table.is_labelled(asked)]
    )
    if not chosen:
        names = listed(_names(_likeliest(found)))
        raise InputError(f"holds no list {asked!r:.80}; set {reading.setting('list')} to one of {names}")
    return chosen


def _narrowed(found: list[_List], keep: Callable[[_List], object]) -> list[_List]:
    return list(filter(keep, found)) or found


def _likeliest(found: list[_List]) -> list[_List]:
    if len(found) == 1:
        return found
    found = _narrowed(_narrowed(found, lambda each: each.contents.numbers), lambda each: each.contents.times)
    # One row is a summary or the latest value, unless it goes on from a list like it.
    layouts = {tuple(each.table.names) for each in found if len(each.table.rows) > 1}
    return _narrowed(found, lambda each: tuple(each.table.names) in layouts)


def _by_settings(found: list[_List], reading: Reading) -> list[_List]:
    """The settings that choose a column or rows also choose among lists, by their labels or their columns."""
    pairs = reading.options.where.items()
    matched = [sum(each.table.is_labelled(value, name) for name, value in pairs) for each in found]
    found = list(compress(found, (count == max(matched) for count in matched)))
    if (column := reading.options.column) and not column.isdecimal():
        found = _narrowed(found, lambda each: each.table.is_labelled(column))
        found = _narrowed(found, lambda each: len(fitting_columns(each.table.names, column)) == 1)
    return found


def _under_usual_keys(found: list[_List]) -> list[_List]:
    for depth in range(min(len(each.path) for each in found)):
        keys = {each.path[depth] for each in found}
        if len(keys) > 1 and not keys.intersection(_USUAL_KEYS):
            break
        key = next((key for key in _USUAL_KEYS if key in keys), None)
        found = [each for each in found if key in (None, each.path[depth])]
    return found


def _joined(found: list[_List], reading: Reading) -> Table:
    """Lists that are alike and follow one another in time, such as today's and tomorrow's, are one series."""
    shared = set.intersection(*({each.table.names[i] for i in each.contents.numbers} for each in found))
    times = {each.table.names[each.contents.times[0]] if each.contents.times else None for each in found}
    alike = shared and len(times) == 1 and None not in times
    if not alike or _telling_labels(found) or not all(a[1] < b[0] for a, b in pairwise(sorted(map(_span, found)))):
        raise InputError(f"holds several lists; set {reading.setting('list')} to one of {listed(_names(found))}")
    reading.notes.append(f"the lists {listed(_names(found))} follow one another, and were read as one")
    return stacked([each.table for each in found])


def _span(found: _List) -> tuple[float, float]:
    """Its first and last time, on a scale that is good only for comparing lists of one layout."""

    def instant(cell: str) -> float:
        if (stamp := parse_timestamp(split_range(cell)[0])) is None:
            return rough_number(cell)
        days = stamp.days and (stamp.days.day_first or stamp.days.month_first)
        return (days or 0) * DAY + stamp.seconds - (stamp.zone if isinstance(stamp.zone, float) else 0)

    cells = found.table.column(found.contents.times[0]).cells
    ends = instant(cells[0]), instant(cells[-1])
    return min(ends), max(ends)


def _telling_labels(found: list[_List]) -> list[list[str]]:
    """Each label that differs among the lists, as its value for each."""
    keys = dict.fromkeys(key for each in found for key in each.table.labels)
    columns = ([each.table.labels.get(key, "") for each in found] for key in keys)
    return [values for values in columns if len(set(values)) > 1 and not any(map(is_time, values))]


def _names(found: list[_List]) -> list[str]:
    """A label is a better name than a place in a list, which the next download may change."""

    def picks(value: str, meant: _List) -> bool:
        in_path = any(f".{value}." in f".{each.name}." for each in found)
        return not in_path and [each for each in found if each.table.is_labelled(value)] == [meant]

    if any(isinstance(key, int) for each in found for key in each.path):
        for values in sorted(_telling_labels(found), key=lambda values: -len("".join(values))):
            if all(map(picks, values[:20], found)):
                return [f"{value!r}" for value in values]
    return [f"{each.name!r:.200}" for each in found]

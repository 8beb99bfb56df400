"""One list or object of JSON as a table: a Prometheus answer, a list, records, parallel arrays, or our own output."""

from dataclasses import replace
from itertools import islice
from typing import Any

from powerplan.errors import InputError
from powerplan.series.files.numbers import is_number
from powerplan.series.files.options import Reading
from powerplan.series.files.table import JSON, Table, check_size
from powerplan.series.files.times.date_formats import is_time
from powerplan.text.times import parse_duration, parse_time

_DEEPEST_FIELD = 4
_COLUMNS_AND_ROWS = (("columns", "fields"), ("data", "values", "rows"))
_MOST_CELLS = 20_000_000


def check_answer(answer: dict[str, Any], reading: Reading) -> None:
    if answer.get("status") == "error":
        raise InputError(f"holds an error, not a series: {answer.get('error')!s:.200}")
    if answer.get("status") == "success" and answer.get("warnings"):
        reading.notes.append(f"Prometheus warned, so values may be missing or too low: {answer['warnings']!s:.200}")
    if answer.get("resultType", "matrix") != "matrix":
        raise InputError("holds the answer to an instant query; save the answer of /api/v1/query_range")
    if "resultType" in answer and not answer.get("result"):
        raise InputError("holds an answer with no series; check the query and its range of time")


def list_table(items: list[Any]) -> Table:
    check_size(rows=len(items))
    records = [item for item in items if isinstance(item, dict)]
    if not records:
        rows = [item if isinstance(item, list) else [item] for item in items]
        if 1 < len(rows) < len(rows[0]) and all(len(row) == len(rows[0]) for row in rows) and _are_times(rows[0]):
            rows = [list(row) for row in zip(*rows, strict=True)]
        if len(rows) > 1 and all(
            isinstance(cell, str) and not is_number(cell) and not is_time(cell) for cell in rows[0]
        ):
            return _table(rows[0], rows[1:]) if len(rows[0]) > 1 else _table([""], rows)
        return _table([""] * max(map(len, rows), default=0), rows)
    if len(records) < len(items):
        raise InputError(f"item {[isinstance(item, dict) for item in items].index(False) + 1}: is not an object")
    if is_prometheus_result(records):
        return _from_prometheus(records)
    flat = [flattened(record) for record in records]
    if not any(is_number(_cell(value)) for record in flat[:200] for value in record.values()):
        flat = [flattened(record, _DEEPEST_FIELD) for record in records]
    names = list(dict.fromkeys(name for record in flat for name in record))
    _check_cells(len(flat), len(names))
    return _table(names, [[record.get(name) for name in names] for record in flat])


def _are_times(cells: list[Any]) -> bool:
    return all(is_time(cell) or (cell.isdecimal() and len(cell) in (10, 13)) for cell in map(_cell, cells[:20]))


def is_prometheus_result(items: list[Any]) -> bool:
    return all(
        isinstance(item, dict) and isinstance(item.get("metric"), dict) and not {"points", "timestamps"} & item.keys()
        for item in items
    )


def flattened(record: dict[str, Any], depth: int = 1) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if depth and isinstance(value, dict):
            flat |= {f"{key}.{name}": inner for name, inner in flattened(value, depth - 1).items()}
        else:
            flat[key] = value
    return flat


def _from_prometheus(results: list[dict[str, Any]]) -> Table:
    check_size(columns=len(results))
    columns = []
    for result in results:
        points = result.get("values")
        if not isinstance(points, list) or not all(isinstance(point, list) and len(point) == 2 for point in points):
            raise InputError("holds a series with no [time, value] pairs; save a range query that returns numbers")
        labels = ",".join(f'{key}="{value}"' for key, value in result["metric"].items() if key != "__name__")
        name = f"{result['metric'].get('__name__', '')}{{{labels}}}"
        columns.append((name, {_cell(time): value for time, value in points}))
        if len(columns[-1][1]) < len(points):
            return _table(["timestamp", name], points)
    return _joined(columns, key="timestamp")


def object_table(document: dict[str, Any]) -> Table | None:
    """For an object that is a table as a whole."""
    if isinstance(document.get("values"), list) and {"step", "stepSeconds"} & document.keys():
        return _from_own_form(document)
    columns, rows = (next((document[key] for key in keys if key in document), None) for keys in _COLUMNS_AND_ROWS)
    if isinstance(columns, list) and isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        names = [each.get("name", each.get("text")) if isinstance(each, dict) else each for each in columns]
        index = document.get("index")
        if isinstance(index, list) and len(index) == len(rows):
            return _table(["", *names], [[key, *row] for key, row in zip(index, rows, strict=True)])
        return _table(names, rows)
    if _is_keyed_by_time(document):
        return list_table(
            [{"": key, **value} if isinstance(value, dict) else [key, value] for key, value in document.items()]
        )
    if document and all(isinstance(value, dict) and _is_keyed_by_time(value) for value in document.values()):
        return _joined(list(document.items()), key="")
    return None


def parallel_table(document: dict[str, Any]) -> Table | None:
    """Of an object's lists of plain values, side by side."""
    arrays = {key: value for key, value in document.items() if _is_array_of_cells(value)}
    if not arrays:
        return None
    if len(set(map(len, arrays.values()))) > 1:
        lengths = ", ".join(f"{key} has {len(value)}" for key, value in arrays.items())
        raise InputError(f"its lists differ in length ({lengths:.200})")
    return _table(list(arrays), list(zip(*arrays.values(), strict=True)))


def _from_own_form(document: dict[str, Any]) -> Table:
    if unused := sorted({"scale", "repeat"} & document.keys()):
        raise InputError(f"{unused[0]} belongs in the PowerPlan, beside configMapKeyRef; remove it from the file")
    step = document.get("stepSeconds", document.get("step"))
    seconds = parse_duration(f"{step}s" if isinstance(step, int | float) else step)
    start = parse_time(document["start"]) if "start" in document else None
    rows = [[_cell(value)] for value in document["values"]]
    return Table(["values"], rows, range(1, len(rows) + 1), JSON, start=start, step=seconds)


def _is_keyed_by_time(mapping: dict[str, Any]) -> bool:
    first = list(islice(mapping.items(), 20))
    return bool(first) and all((is_number(key) or is_time(key)) and not is_list_of_rows(value) for key, value in first)


def _is_array_of_cells(value: Any) -> bool:
    if not isinstance(value, list) or is_list_of_rows(value):
        return False
    return any(is_number(cell) or is_time(cell) for cell in map(_cell, value))


def is_list_of_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], list | dict)


def _joined(columns: list[tuple[str, dict[str, Any]]], *, key: str) -> Table:
    keys = list(dict.fromkeys(time for _, values in columns for time in values))
    _check_cells(len(keys), len(columns))
    rows = [[time, *(values.get(time) for _, values in columns)] for time in keys]
    return _table([key, *(name for name, _ in columns)], rows)


def stacked(tables: list[Table]) -> Table:
    """The rows of all, one below another, with columns matched by name."""
    first = tables[0]
    if all(table.names == first.names for table in tables):
        names, rows = first.names, [row for table in tables for row in table.rows]
    else:
        names = list(dict.fromkeys(name for table in tables for name in table.names))
        _check_cells(sum(len(table.rows) for table in tables), len(names))
        records = (dict(zip(table.names, row, strict=False)) for table in tables for row in table.rows)
        rows = [[record.get(name, "") for name in names] for record in records]
    return replace(first, names=names, rows=rows, places=range(1, len(rows) + 1))


def _check_cells(rows: int, columns: int) -> None:
    check_size(rows=rows, columns=columns)
    if rows * columns > _MOST_CELLS:
        raise InputError(f"would fill more than the limit of {_MOST_CELLS:,} cells; keep only the series to be read")


def _table(names: list[Any], rows: list[Any]) -> Table:
    cells = [[_cell(value) for value in row] for row in rows]
    return Table([_cell(name) for name in names], cells, range(1, len(rows) + 1), JSON)


def _cell(value: Any) -> str:
    if isinstance(value, list | dict):
        return "[...]" if isinstance(value, list) else "{...}"
    return "" if value is None else str(value)

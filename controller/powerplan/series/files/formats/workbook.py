"""The table in an Excel workbook. Each sheet's cells are written out as text, and read like those of a CSV file."""

import io
import warnings
import zipfile
from collections.abc import Iterable
from datetime import datetime, time, timedelta
from typing import Any

from powerplan.errors import InputError
from powerplan.series.files.column_names import same_text
from powerplan.series.files.formats.csv_table import table_in_rows
from powerplan.series.files.options import MAX_ROWS, Reading, listed
from powerplan.series.files.table import Row, Table, check_size
from powerplan.series.files.value_column import contents_of
from powerplan.text.decode import MAX_FILE_BYTES

_MOST_PARTS = 1_000
_MOST_ELEMENTS = 1_000_000  # of XML, on which the time depends: two or three to a cell
_MOST_CELLS = 5_000_000
_LAST_SHORT_DAY = datetime(1900, 1, 1)  # noqa: DTZ001


def read_workbook(data: bytes, reading: Reading) -> Table:
    sheets = read_sheets(data, reading)
    tables: dict[str, Table] = {}
    errors: list[InputError] = []
    notes: dict[str, list[str]] = {}
    for name, rows in sheets.items():
        try:
            tables[name] = table_in_rows(rows, "\t", Reading(reading.options, notes.setdefault(name, [])))
        except InputError as error:
            errors.append(InputError(f"sheet {name!r:.80}: {error}"))
    names = [name for name, table in tables.items() if contents_of(table).is_series and len(table.rows) > 1]
    if len(sheets) > 1 and len(names) != 1:
        raise InputError(f"has several sheets; set {reading.setting('sheet')} to one of {_listed(names or sheets)}")
    if not tables:
        raise errors[0] if errors else InputError("holds no values")
    name = next(iter(names or tables))
    if len(sheets) > 1:
        reading.notes.append(f"read the sheet {name!r:.80}; set {reading.setting('sheet')} for another")
    reading.notes.extend(notes[name])
    return tables[name]


def _listed(names: Iterable[str]) -> str:
    return listed([f"{name!r:.80}" for name in names])


def read_sheets(data: bytes, reading: Reading) -> dict[str, list[Row]]:
    """The sheet that was asked for, or all that are shown and not empty."""
    asked = reading.options.sheet
    try:
        unpacked = _unpacked(data)
        import openpyxl

        with warnings.catch_warnings(action="ignore"):
            every = openpyxl.load_workbook(unpacked, read_only=True, data_only=True, keep_links=False).worksheets
            wanted = [s for s in every if (same_text(s.title, asked) if asked else s.sheet_state == "visible")]
            if asked and not wanted:
                names = _listed(sheet.title for sheet in every)
                raise InputError(f"has no sheet {asked!r:.80}; set {reading.setting('sheet')} to one of {names}")
            return _rows(wanted, mark="," if reading.options.decimal == "Comma" else ".")
    except InputError:
        raise
    # The libraries have no one error for a damaged file.
    except Exception as error:
        raise InputError(f"is a damaged workbook ({error!s:.80}); save it again as .xlsx or CSV") from None


def _unpacked(data: bytes) -> io.BytesIO:
    """A copy with no compression, so that nothing can grow beyond the sizes that were checked."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as packed, zipfile.ZipFile(copy, "w") as plain:
        parts = packed.infolist()
        if not any(part.filename.endswith("workbook.xml") for part in parts):
            raise InputError("is a zip archive, but no .xlsx workbook; unpack it, or save the sheet as .xlsx or CSV")
        if len(parts) > _MOST_PARTS or sum(part.file_size for part in parts) > MAX_FILE_BYTES:
            raise InputError(
                f"unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MiB or {_MOST_PARTS:,} parts; "
                "save the sheet as CSV"
            )
        elements = 0
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("unusual compression")
            with packed.open(part) as file:
                content = file.read(part.file_size)
            if (elements := elements + content.count(b"<") - content.count(b"</")) > _MOST_ELEMENTS:
                raise InputError(f"has more than the limit of {_MOST_ELEMENTS:,} XML elements; save the sheet as CSV")
            plain.writestr(part.filename, content)
    return copy


def _rows(sheets: list[Any], *, mark: str) -> dict[str, list[Row]]:
    found, count = {}, 0
    for sheet in sheets:
        # Many writers state a wrong size, and the rows beyond it would be lost.
        sheet.reset_dimensions()
        rows: list[Row] = []
        for number, cells in enumerate(sheet.iter_rows(), 1):
            if not cells and rows and not rows[-1][1] and number <= MAX_ROWS:
                continue
            check_size(rows=number)
            if (count := count + len(cells) + 1) > _MOST_CELLS:
                raise InputError(f"has more than the limit of {_MOST_CELLS:,} cells; save the sheet as CSV")
            rows.append((number, [_text(cell, mark) for cell in cells]))
        starts = [next(index for index, cell in enumerate(cells) if cell) for _, cells in rows if any(cells)]
        if starts:
            margin = min(starts)
            found[sheet.title] = [(number, cells[margin:]) for number, cells in rows]
    return found


def _text(cell: Any, mark: str) -> str:
    value = cell.value
    if value is None or isinstance(value, str | bool):
        return "" if value is None else str(value).strip()
    if isinstance(value, int | float):
        percent = "%" in cell.number_format and '"%' not in cell.number_format and "\\%" not in cell.number_format
        text = f"{value * 100:.15g}" if percent else str(value)
        # 1.234 could be taken for thousands, and 1.2340 cannot.
        return (text + "0" * (text[-4:-3] == "." and "e" not in text)).replace(".", mark) + "%" * percent
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    elif isinstance(value, datetime) and value.date() == _LAST_SHORT_DAY.date():
        value = value - _LAST_SHORT_DAY + timedelta(days=1)  # 24:00, which a sheet keeps as its day 1
    # Times are kept as fractions of a day, so they are often a little off.
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str((value + timedelta(seconds=0.5)).replace(microsecond=0) if isinstance(value, datetime) else value)

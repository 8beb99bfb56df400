"""Rows of text cells, which is what every format is first read into."""

from collections.abc import Sequence
from dataclasses import dataclass

from powerplan.arrays import Bools
from powerplan.errors import InputError
from powerplan.series.files.options import MAX_COLUMNS, MAX_ROWS

JSON = "json"
_SAMPLE = 200


@dataclass(frozen=True)
class Column:
    name: str
    cells: Sequence[str]
    places: Sequence[int]
    """The number of each cell's line, or of its item in JSON."""
    separator: str

    def where(self, row: int) -> str:
        return f"{'item' if self.separator == JSON else 'line'} {self.places[row]}"

    def error(self, row: int, cause: str) -> InputError:
        """`cause` continues a sentence whose subject is the cell."""
        return InputError(f"{self.where(row)}: {self.cells[row]!r:.60} {cause}")

    def refuse(self, wrong: Bools, cause: str) -> None:
        """Raise the error of the first wrong row, if there is one."""
        if wrong.any():
            raise self.error(int(wrong.argmax()), cause)


@dataclass(frozen=True)
class Table:
    names: Sequence[str]
    """One for each column; empty for a column with no name."""
    rows: Sequence[Sequence[str]]
    places: Sequence[int]
    separator: str
    """Empty for a bare column, and JSON for JSON."""
    start: float | None = None
    step: float | None = None
    """Where the file itself states a start and a step in place of times."""

    def __post_init__(self) -> None:
        check_size(rows=len(self.rows), columns=len(self.names))
        if not self.rows:
            raise InputError("holds no values")

    def column(self, index: int) -> Column:
        return Column(self.names[index], _cells(self.rows, index), self.places, self.separator)

    def sample(self, index: int) -> list[str]:
        """Cells from all along a column, in order: enough to tell what it holds."""
        return _cells(self.rows[:: len(self.rows) // _SAMPLE + 1], index)


def _cells(rows: Sequence[Sequence[str]], index: int) -> list[str]:
    return [row[index].strip() if index < len(row) else "" for row in rows]


def check_size(*, rows: int = 0, columns: int = 0) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows; export a shorter time or a longer step")
    if columns > MAX_COLUMNS:
        raise InputError(f"has more than the limit of {MAX_COLUMNS:,} columns; put each time on a line of its own")

"""Rows of text cells, which is what every format is first read into."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from powerplan.arrays import Bools
from powerplan.errors import InputError
from powerplan.series.files.column_names import same_text
from powerplan.series.files.options import MAX_COLUMNS, MAX_ROWS, listed

JSON = "json"
_SAMPLE = 200

Row = tuple[int, list[str]]
"""The number of a line, and its cells."""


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
    above: Sequence[Sequence[str]] = ()
    """The other rows above the data: titles, or units."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """In JSON, the texts beside the list and around it."""
    wide: bool = False
    """Whether the file has a column for each step."""
    fixed: frozenset[int] = frozenset()
    """The columns by which rows were chosen."""

    def __post_init__(self) -> None:
        check_size(rows=len(self.rows), columns=len(self.names))
        if not self.rows:
            raise InputError("holds no values")

    def column(self, index: int) -> Column:
        return Column(self.names[index], _cells(self.rows, index), self.places, self.separator)

    def cells(self, index: int, rows: Iterable[int]) -> list[str]:
        return _cells([self.rows[row] for row in rows], index)

    def head(self, index: int) -> list[str]:
        return _cells(self.rows[:_SAMPLE], index)

    def label(self, index: int) -> str:
        """What to call a column in a message."""
        name = self.names[index]
        if not name:
            return str(index + 1)
        return f"{name!r:.80}" if self.names.count(name) == 1 else f"{index + 1} ({name!r:.80})"

    def listed(self, indices: Iterable[int]) -> str:
        return listed([self.label(index) for index in indices])

    def is_labelled(self, value: str, name: str | None = None) -> bool:
        """The label tags.host also goes by the name host."""
        return any(
            same_text(text, value) and (name is None or same_text(key, name) or same_text(key.split(".")[-1], name))
            for key, text in self.labels.items()
        )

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

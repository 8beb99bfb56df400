"""Find what separates the cells of a text file, and split it into rows."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice, pairwise

from powerplan.errors import InputError
from powerplan.series.files.column_names import is_time_name
from powerplan.series.files.numbers import is_missing, is_number
from powerplan.series.files.options import MAX_COLUMNS, Reading
from powerplan.series.files.table import check_size
from powerplan.series.files.times.date_formats import is_time

BARE = ""
SPACES = " "

# In order of trust: a comma or a space may be part of a number or a date, and the others never are.
_SEPARATORS = ("\t", ";", "|", ",", BARE, SPACES)
_SAMPLE_LINES = 300
_LONGEST_TIME = 7  # words, as in "Mon, 5 Jan 2026 8:00 AM UTC"


def split_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its line. An empty line is a row with no cells."""
    lines = io.StringIO(text)
    if separator in (BARE, SPACES):
        for number, line in enumerate(map(str.strip, lines), 1):
            yield number, _words(line) if separator else [line.strip('"')] if line else []
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if row and row[-1].count("\n") > 1 and lines.tell() == len(text) and text.count('"') % 2:
                raise csv.Error
            yield number, [] if row == [""] else row
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {number}: a quotation mark is never closed, or a cell is far too long") from None


def _words(line: str) -> list[str]:
    """Split on spaces, but for those within quotes or within a time."""
    words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line.removeprefix("# "))]
    check_size(columns=len(words))
    clock = next((index for index, word in enumerate(words[:_LONGEST_TIME]) if ":" in word), None)
    if clock is not None:
        # The last word is the value, unless the time comes last.
        furthest = min(clock + 4, len(words) - (clock + 1 < len(words) and is_number(words[-1])))
        for first in range(clock + 1):
            for last in range(furthest, clock, -1):
                if is_time(joined := " ".join(words[first:last])):
                    return [*words[:first], joined, *words[last:]]
    return words


def find_separator(text: str, reading: Reading) -> str:
    lines = [line.strip(" \n")[:20_000] for line in islice(filter(str.strip, io.StringIO(text)), _SAMPLE_LINES)]
    scores = {separator: sum(_holds_data(line, separator) for line in lines) for separator in _SEPARATORS}
    best = max(scores.values())
    separator = next(separator for separator, score in scores.items() if score >= 0.6 * best)
    if separator in (",", BARE) and scores[BARE] and scores[","]:
        return BARE if _is_one_column(lines, ",", reading) else ","
    if separator == BARE and scores[SPACES] and not any(map(is_time, lines)):
        return BARE if _is_one_column(lines, SPACES, reading) else SPACES
    return separator


def _holds_data(line: str, separator: str) -> bool:
    if separator == BARE:
        return is_number(line.strip('"')) or is_time(line.strip('"'))
    if separator == SPACES:
        cells = _words(" ".join(line.split()[:MAX_COLUMNS]))
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return len(cells) > 1 and any(is_number(cell) or is_time(cell) for cell in map(str.strip, cells[:20]))


def _is_one_column(lines: list[str], separator: str, reading: Reading) -> bool:
    """Tell 300,5 the number from 300,5 the time and value."""
    first = next(index for index, line in enumerate(lines) if _holds_data(line, BARE) or line[0].isdigit())
    names = [name.strip('" ') for name in lines[first - 1].split(separator)] if first else []
    if len(names) > 1 and any(map(is_time_name, names)):
        return False
    body = [line for line in lines[first:] if not is_missing(line) and not line[0].isalpha()]
    numbers = [line for line in body if is_number(line.strip('"'))]
    # A last line that was cut short says nothing about the others.
    if any(separator not in line or line.startswith('"') for line in numbers[:-1]):
        return True
    if len(numbers) < len(body):
        return False
    if separator == "," and reading.options.decimal == "Comma":
        return True
    if separator == "," and len(names) > 1:
        return False
    heads = [int(head) for line in numbers if (head := line.partition(separator)[0]).isdecimal()]
    if heads and min(heads) >= 10**8 and separator == ",":
        return False
    steps = {later - earlier for earlier, later in pairwise(heads)}
    if len(heads) < len(numbers) or not steps or min(steps) <= 0 or any(step % min(steps) for step in steps):
        return True
    if (heads[0] == 0 and min(steps) >= 10) or (separator == SPACES and len(steps) == 1 and min(steps) >= 60):
        return False
    if separator == SPACES:
        return True
    if reading.options.decimal == "Point":
        return all(re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", line) for line in numbers)
    raise InputError(
        f"{numbers[0]!r} may be one number with a decimal comma, or a time and a value; "
        f"add a header, or set {reading.setting('decimal')} to Comma or Point"
    )

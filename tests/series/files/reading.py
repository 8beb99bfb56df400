"""Short ways to write a file and read it."""

import pytest

from powerplan.errors import InputError
from powerplan.series.files import ReadOptions, read_series
from powerplan.text.times import format_time

EIGHT = 1767600000
"""2026-01-05T08:00:00Z"""
VALUES = [1200.5, 1350, 980.25, 1100]
CLEAN = ("2026-01-05T08:00:00Z", 300, VALUES)


def read(text, **options):
    return read_series(text if isinstance(text, bytes) else text.encode(), source="f", options=ReadOptions(**options))


def seen(text, **options):
    series = read(text, **options)
    return format_time(series.start), series.step, series.values.tolist()


def refusal(text, **options):
    with pytest.raises(InputError) as error:
        read(text, **options)
    return str(error.value)


def rows(template, values=VALUES):
    """Rows five minutes apart from 08:00. `template` may use {t}, {epoch}, {m} (minutes), {i} and {v}."""
    return "".join(
        template.format(t=format_time(EIGHT + 300 * i), epoch=EIGHT + 300 * i, m=5 * i, i=i, v=value) + "\n"
        for i, value in enumerate(values)
    )


def at(offsets, values):
    """Rows at these seconds after 08:00."""
    return "time,v\n" + "".join(f"{EIGHT + offset},{value}\n" for offset, value in zip(offsets, values, strict=True))

"""What a plan has billed of its pools' meters, to status and back."""

from collections.abc import Iterable

import numpy as np
from pydantic.alias_generators import to_camel

from powerplan.api.base import Json
from powerplan.api.metering import MeteredCost, StoredMeter
from powerplan.arrays import Floats
from powerplan.control.ledger.metered import Mark, Marks
from powerplan.control.ledger.totals import METERED
from powerplan.control.metering.tally import Tally, coverage
from powerplan.text.times import format_time


def store_metered(amounts: Floats) -> Json:
    """Empty with no meter, and with no energy or cost until something has been read."""
    stored = dict(zip(map(to_camel, METERED), amounts.tolist(), strict=True))
    if not (share := coverage(stored["meteredHours"], stored["serverHours"])):
        return {}
    known = {key: value for key, value in stored.items() if stored["meteredHours"] or key.endswith("Hours")}
    if not stored["standbyKwh"]:
        known.pop("standbyKwh", None)
    return known | share


def restore_metered(stored: MeteredCost | None) -> Floats:
    return np.array([(getattr(stored, name) if stored else None) or 0.0 for name in METERED])


def store_marks(marks: Marks) -> list[Json]:
    return [
        {"name": name, "since": format_time(mark.since), "asOf": format_time(mark.as_of)}
        | mark.tally.to_json()
        | {"modelledKwh": mark.modelled_kwh}
        for name, mark in marks.items()
    ]


def restore_marks(stored: Iterable[StoredMeter]) -> Marks:
    return {
        each.name: Mark(since=each.since, as_of=each.as_of, tally=Tally.of(each), modelled_kwh=each.modelled_kwh)
        for each in stored
    }

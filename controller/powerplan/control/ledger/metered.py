"""Price what the meters of a plan's pools have read, beside what the model billed for the same servers and time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from powerplan.arrays import Floats
from powerplan.control.ledger.totals import METERED
from powerplan.control.metering.report import MeterReport
from powerplan.control.metering.tally import Tally
from powerplan.control.state.outlook import tariff_over
from powerplan.control.state.situation import PoolState, Situation
from powerplan.series.timeline import INSTANT


@dataclass(frozen=True, kw_only=True)
class Mark:
    """How far a pool's meter has been billed."""

    since: float
    as_of: float
    tally: Tally
    modelled_kwh: float
    """The pool's realized energy since `as_of`."""


Marks = Mapping[str, Mark]


def has_news(situation: Situation, marks: Marks) -> bool:
    return any(
        isinstance(state, PoolState) and state.meter and not _is_marked(state.meter, marks.get(pool.name))
        for pool, state in zip(situation.spec.pools, situation.pools, strict=True)
    )


def bill_meters(situation: Situation, marks: Marks, kwh: Floats, kw: Floats) -> tuple[Marks, Floats]:
    """`kwh` [pool] is the realized energy since the last call, and `kw` its present rate. Gives amounts by METERED."""
    after, amounts = {}, np.zeros(len(METERED))
    for index, (pool, state) in enumerate(zip(situation.spec.pools, situation.pools, strict=True)):
        report = state.meter if isinstance(state, PoolState) else None
        if mark := marks.get(pool.name):
            mark = replace(mark, modelled_kwh=mark.modelled_kwh + float(kwh[index]))
        if report and not _is_marked(report, mark):
            # The report is a moment old, or at a first sight up to a poll old. That time belongs to the next one.
            ahead = max(0.0, situation.now - report.as_of) / 3600 * float(kw[index])
            if mark and mark.since == report.since and (growth := report.tally.since(mark.tally)):
                ahead = min(ahead, mark.modelled_kwh)
                price = _mean_price(situation, max(mark.as_of, report.resumed_at), report.as_of)
                amounts += _amounts(growth, mark.modelled_kwh - ahead, price)
            mark = Mark(since=report.since, as_of=report.as_of, tally=report.tally, modelled_kwh=ahead)
        if mark and (report or not (isinstance(state, PoolState) or state.gone)):
            after[pool.name] = mark
    return after, amounts


def _is_marked(report: MeterReport, mark: Mark | None) -> bool:
    return mark is not None and (mark.since, mark.tally) == (report.since, report.tally)


def _amounts(growth: Tally, modelled_kwh: float, price: float) -> Floats:
    """The model bills only servers that run, so it counts for the share of their time that was metered."""
    if growth.running_hours:
        modelled_kwh *= growth.metered_running_hours / growth.running_hours
    else:
        modelled_kwh *= growth.metered_hours / growth.server_hours if growth.server_hours else 0.0
    priced = {"cost": growth.kwh * price, "modelled_kwh": modelled_kwh, "modelled_cost": modelled_kwh * price}
    return np.array([priced[name] if name in priced else getattr(growth, name) for name in METERED])


def _mean_price(situation: Situation, start: float, end: float) -> float:
    edges = np.array([min(start, end - 1000 * INSTANT), end])
    return float(tariff_over(situation, edges, unknown_price=0.0).price[0])

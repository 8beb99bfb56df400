"""What can be said of a spec before any pool is read."""

import math

import numpy as np

from powerplan.api.spec import PowerPlanSpec
from powerplan.arrays import Floats
from powerplan.control.state.conditions import Condition, Finding
from powerplan.planning.aggregation import Aggregation
from powerplan.planning.cost import Tariff
from powerplan.planning.fleet import Fleet
from powerplan.text.times import HOUR, format_duration

_SUITS = {
    "Mean": "By Mean, capacity is below demand in some slots and above it in others. It suits only work that can be "
    "run early as well as late, such as a standing queue. For work that cannot wait, use Max.",
    "Percentile": "By Percentile, demand above a segment's level is not served at all. It suits only work that may "
    "be dropped. For any other, use Max.",
}


def break_even_seconds(fleet: Fleet, tariff: Tariff, *, restart: bool = True) -> Floats:
    """The shortest lull that pays for an off and an on, at the mean price; infinite where idling costs nothing.

    Without `restart`, for the off alone. Nothing is charged past the horizon, so a shorter horizon never shows a gain.
    """
    per_kwh = float(tariff.per_kwh.mean())
    switching = fleet.off_wear + fleet.off_kwh * per_kwh + restart * (fleet.on_wear + fleet.on_kwh * per_kwh)
    hourly = fleet.base_kw * per_kwh + fleet.hourly_cost
    seconds = np.full(len(fleet), np.inf)
    np.divide(np.maximum(switching, 0) * HOUR, hourly, out=seconds, where=hourly > 1e-12)
    return seconds


def horizon_findings(spec: PowerPlanSpec, fleet: Fleet, tariff: Tariff) -> list[Finding]:
    findings = []
    for pool, seconds in zip(spec.pools, break_even_seconds(fleet, tariff, restart=False).tolist(), strict=True):
        span = pool.max_replicas - pool.min_replicas
        if span and spec.slots * spec.slot < seconds < math.inf:
            message = (
                f"spec.horizon is shorter than the break-even time of a stop in pool {pool.name}, "
                f"{seconds / 60:,.1f} minutes, so the pool may never shrink. Lengthen horizon."
            )
            findings.append(Finding(Condition.SHORT_HORIZON, "BelowBreakEven", message, blocks=False))
        ramp = spec.slots_in(pool.boot_time) + math.ceil(span / (pool.max_scale_up or math.inf))
        if ramp > spec.slots:
            message = (
                f"Pool {pool.name} takes {format_duration(ramp * spec.slot)} to grow from minReplicas to maxReplicas, "
                "so a steep rise may be seen too late. Lengthen spec.horizon or raise maxScaleUp."
            )
            findings.append(Finding(Condition.SHORT_HORIZON, "BelowRampTime", message, blocks=False))
    return findings


def aggregation_findings(spec: PowerPlanSpec, used: Aggregation | None) -> list[Finding]:
    if used is None or (spec.aggregation is not None and used.by == "Max"):
        return []
    if spec.aggregation is not None:
        return [Finding(Condition.AGGREGATED, used.by, _SUITS[used.by], blocks=False, routine=True)]
    message = (
        f"The whole problem would not fit solver.timeLimit, so it is aggregated by Max at degree {used.degree}. That "
        "never plans below demand, and may cost more. Raise timeLimit or lengthen slot to plan every slot."
    )
    return [Finding(Condition.AGGREGATED, "ToFitTimeLimit", message, blocks=False)]

"""A review with no cluster, from given replica counts: what `plan` and `validate` show."""

from collections.abc import Mapping

from powerplan.api.spec import PowerPlanSpec
from powerplan.control.state.inputs import Inputs
from powerplan.control.state.situation import PoolState, Situation
from powerplan.series.timeline import Series


def imagine(spec: PowerPlanSpec, inputs: Inputs, *, now: float, replicas: Mapping[str, int]) -> Situation:
    """The plan as if enforced, over healthy pools whose replicas are all ready."""
    counts = [replicas.get(pool.name, 0) for pool in spec.pools]
    return Situation(
        spec=spec.model_copy(update={"mode": "Enforce", "on_stale_forecast": "Hold"}),
        inputs=inputs,
        pools=tuple(PoolState(desired=count, current=count, ready=count) for count in counts),
        now=now,
    )


def natural_start(inputs: Inputs, now: float) -> float:
    """The start of the last forecast to begin, of those that do not repeat; else now."""
    forecasts = (demand.forecast for demand in inputs.demands)
    return max((each.start for each in forecasts if isinstance(each, Series) and each.period is None), default=now)

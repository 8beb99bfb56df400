"""Small replays."""

import numpy as np

from powerplan.api.spec import PowerPlanSpec
from powerplan.control.state.inputs import resolve_inputs
from powerplan.series.timeline import Series
from powerplan.simulation.replay import stage
from tests.specs import T0, spec

LEARNT = {"prometheus": {"query": "demand"}}


def scenario(demand, *pools, forecast=LEARNT, warmup=0, start=T0, step=300.0, dated=True, **fields):
    """`warmup` is in slots of five minutes."""
    parsed = PowerPlanSpec.model_validate(spec(forecast, *pools, **fields))
    trace = Series(start, step, np.array(demand, dtype=float))
    seconds = None if warmup is None else 300 * warmup
    return stage(parsed, resolve_inputs(parsed), trace, warmup=seconds, gap=0.01, dated=dated)

"""Small replays."""

import numpy as np

from powerplan.api.spec import PowerPlanSpec
from powerplan.control.state.inputs import resolve_inputs
from powerplan.series.timeline import Series
from powerplan.simulation.replay import stage
from tests.specs import T0, several, spec

LEARNT = {"prometheus": {"query": "demand"}}


def scenario(demand, *pools, forecast=LEARNT, warmup=0, start=T0, step=300.0, dated=True, **fields):
    """`demand` is a trace, or a trace by resource. `warmup` is in slots of five minutes."""
    named = isinstance(demand, dict)
    body = several(dict.fromkeys(demand, forecast), *pools, **fields) if named else spec(forecast, *pools, **fields)
    parsed = PowerPlanSpec.model_validate(body)
    traces = [Series(start, step, np.array(each, dtype=float)) for each in (demand.values() if named else [demand])]
    seconds = None if warmup is None else 300 * warmup
    return stage(parsed, resolve_inputs(parsed), traces, warmup=seconds, gap=0.01, dated=dated)

"""Demand from Prometheus, asked for and forecast by the operator's own code."""

import asyncio

from powerplan.api.spec import PowerPlanSpec
from powerplan.control.state.inputs import Inputs
from powerplan.operator.solvers.process_pool import Workers
from powerplan.operator.sources.live_demand import LiveDemand
from powerplan.operator.sources.prometheus import Prometheus, PrometheusSettings


def with_live_demand(settings: PrometheusSettings, spec: PowerPlanSpec, inputs: Inputs, *, now: float) -> Inputs:
    async def ask() -> Inputs:
        prometheus = Prometheus(settings)
        try:
            async with Workers(1) as workers:
                demand = LiveDemand(prometheus, workers, spec, on_error=lambda: None, before=None)
                await demand.refresh(inputs, now, reviewing=True)
                return demand.onto(inputs)
        finally:
            await prometheus.close()

    return asyncio.run(ask())

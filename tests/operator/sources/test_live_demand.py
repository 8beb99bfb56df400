import asyncio

import numpy as np

from powerplan.forecast import Forecast
from powerplan.operator.sources.live_demand import LiveDemand
from powerplan.operator.sources.prometheus import History
from tests.control.world import Machines, World
from tests.specs import T0, spec


def test_a_collapse_stops_scale_downs_and_never_switches_everything_on(monkeypatch):
    class Collapsed:
        async def call(self, *_, **__):
            low = np.full(12, 10.0)
            return None, Forecast(demand=low, expected=low, coverage=None, learning=None, doubt="Demand fell by 90%.")

    monkeypatch.setattr(History, "update", lambda *_, **__: asyncio.sleep(0))
    world = World(spec({"prometheus": {"query": "up"}}, onStaleForecast="MaxReplicas"), a=Machines(5))
    live = LiveDemand(object(), Collapsed(), world.spec, on_error=lambda: None, before=None)
    asyncio.run(live.refresh(world.inputs, T0, reviewing=True))
    world.inputs = live.onto(world.inputs)
    assert world.run().desired == {"a": 5}
    assert world.reason("StaleForecast") == "DemandCollapsed"

import asyncio
import pickle

from powerplan.api.parse import parse_spec
from powerplan.control.state.inputs import resolve_inputs
from powerplan.operator.solvers.process_pool import WorkerError
from powerplan.operator.sources.pod_demand import PodDemand
from tests.control.pod_demand.clusters import pods, seen, shape
from tests.specs import T0, from_pods

SPEC = parse_spec(from_pods())
INPUTS = resolve_inputs(SPEC)


class Workers:
    calls, broken = 0, False

    async def call(self, function, *arguments, **_):
        self.calls += 1
        if self.broken:
            raise WorkerError("The solver process died")
        return pickle.loads(pickle.dumps(function(*pickle.loads(pickle.dumps(arguments)))))


def look(demand, now):
    demand.observe(*seen(SPEC, {"a": shape()}, pods(3, 8)), now)
    return asyncio.run(demand.refresh(INPUTS, now))


def test_every_row_is_learnt_in_one_call_in_each_slot():
    demand = PodDemand(workers := Workers(), SPEC, None, None)
    assert [look(demand, T0 + seconds) for seconds in (0, 10, 300, 310)] == [True, False, True, False]
    assert (workers.calls, list(demand.forecasts)) == (2, ["cpu", "memory", "packed cpu"])
    assert PodDemand(workers, SPEC, demand, None).stored() == demand.stored() is not None


def test_a_failed_fit_is_doubt_until_one_works_and_loses_no_history():
    demand = PodDemand(workers := Workers(), SPEC, None, None)
    look(demand, T0)
    stored, workers.broken = demand.stored(), True
    look(demand, T0 + 300)
    cpu = demand.onto(INPUTS)[1].demands[0]
    assert (cpu.doubt.reason, cpu.observed, demand.stored()) == ("CannotForecast", 24, stored)
    workers.broken = False
    assert look(demand, T0 + 310)
    assert demand.onto(INPUTS)[1].demands[0].doubt is None

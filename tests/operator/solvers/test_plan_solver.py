import asyncio

import pytest

from powerplan.control.review.steps import prepare
from powerplan.operator.solvers.plan_solver import PlanSolver
from tests.control.world import World
from tests.specs import spec, values


class InProcess:
    calls = 0

    async def call(self, function, *arguments, **_):
        self.calls += 1
        return function(*arguments)


@pytest.mark.parametrize(("observed", "calls", "replicas"), [(None, 1, 5), (80.0, 2, 8)])
def test_a_plan_solved_ahead_is_used_only_for_the_same_request(observed, calls, replicas):
    async def scenario():
        world = World(spec(values(20, 50, 10))).run(50)
        assert solves.foresee(world.look(), world.memory) == world.now + 50
        solves.foresee(world.run(50).look(), world.memory)
        await asyncio.sleep(0)
        assert workers.calls == 1
        world.now, world.live = world.now + 200.2, {"observed": observed}
        memory, _ = await solves.decide(prepare(world.look(), world.memory), urgent=False)
        return memory.intent.replicas[0, 0]

    solves = PlanSolver(workers := InProcess())
    assert (asyncio.run(scenario()), workers.calls) == (replicas, calls)


def test_a_new_leader_solves_ahead_only_once_its_first_reviews_are_over():
    world = World(spec(values(20, 50, 10))).run(150)
    solves = PlanSolver(InProcess(), started=world.now - 10)
    assert solves.foresee(world.look(), world.memory) == world.now + 90

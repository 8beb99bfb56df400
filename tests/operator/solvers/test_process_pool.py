import asyncio
import math
import os
import subprocess
import sys
import time

import pytest

from powerplan.errors import InputError
from powerplan.operator.solvers.process_pool import WorkerError, Workers
from powerplan.text.times import parse_duration


def with_workers(scenario):
    async def main():
        async with Workers(1) as workers:

            def call(*arguments, **options):
                return workers.call(*arguments, **{"deadline": 120, "patience": 120} | options)

            await scenario(call)

    asyncio.run(main())


def test_a_failing_call_leaves_the_next_one_unharmed():
    async def scenario(call):
        with pytest.raises(InputError, match="not a duration"):
            await call(parse_duration, "soon")
        with pytest.raises(WorkerError, match="ValueError"):
            await call(math.sqrt, -1)
        assert await call(print, "a solver's chatter") is None
        with pytest.raises(WorkerError, match="was killed"):
            await call(time.sleep, 600, deadline=0.1)
        with pytest.raises(WorkerError, match="died twice"):
            await call(os._exit, 1)
        with pytest.raises(ZeroDivisionError):
            await call(os._exit, 1, on_turn=lambda: 1 / 0)
        assert await call(math.sqrt, 9) == 3

    with_workers(scenario)


def test_a_slow_call_does_not_hold_up_the_rest_and_urgent_ones_go_first():
    async def scenario(call):
        slow = asyncio.create_task(call(time.sleep, 600))
        calls = [asyncio.create_task(call(time.monotonic, urgent=urgent)) for urgent in (False, False, True)]
        first, second, urgent = await asyncio.gather(*calls)
        assert urgent < first < second
        assert not slow.done()
        slow.cancel()

    with_workers(scenario)


def test_a_solver_process_does_not_load_the_operators_libraries():
    code = "import sys; from powerplan.operator.solvers import jobs, worker; worker.warm_up(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "highspy" in loaded
    assert not {"kubernetes", "aiohttp", "pyomo"} & set(loaded)

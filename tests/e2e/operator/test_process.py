import contextlib
import sys
import threading
import time

import psutil
import pytest

from hack.cluster.api import LEASE
from hack.cluster.control_plane import ControlPlane
from hack.cluster.operator import Operator
from hack.cluster.process import wait_for
from tests.operator.namespaces import unshare
from tests.specs import pool, values

pytestmark = pytest.mark.local

STALL = """
import asyncio
from powerplan.cli.main import main
from powerplan.operator.reconcile import pacing
from powerplan.operator.reconcile import runner
pacing.STALL_SECONDS = 1
runner.Runner._pass = lambda self: asyncio.Event().wait()
main()
"""


LONG_QUEUE = """
import asyncio
from powerplan.cli.main import main
from powerplan.operator.solvers.process_pool import Workers
call = Workers.call
async def late(self, function, request, **options):
    print("queued", int(request.demand[0]), flush=True)
    await asyncio.sleep(1.5)
    plan = await call(self, function, request, **options)
    print("solved", int(request.demand[0]), flush=True)
    return plan
Workers.call = late
main()
"""


def test_liveness_fails_when_reviews_stop(plans, start_operator):
    operator = start_operator(program=(sys.executable, "-c", STALL))
    plans.apply(10, pool("a"))
    wait_for(lambda: not operator.healthy(), what="liveness to fail")
    assert operator.running


@pytest.mark.parametrize("stage", ["imports", "solvers", "access", "lease"])
def test_sigterm_ends_a_containers_first_process_at_any_point_of_its_start(plans, faulty, start_operator, stage):
    def holders():
        return [lease["spec"]["holderIdentity"] for lease in plans.api.items(LEASE, plans.namespace)]

    def is_python(process):
        """The shell that starts it forks too, and for a moment each fork has the whole command in its arguments."""
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.cmdline()[:1] == [sys.executable]

    def hang(method, path):
        if stage != "lease" or (path.endswith("/powerplans") and holders()):
            over.wait(120)

    over, faulty.intercept = threading.Event(), hang
    program = (*unshare("--pid", "--fork", "--kill-child"), sys.executable, "-m", "powerplan")
    try:
        operator = start_operator(program=program, kubeconfig=faulty.kubeconfig, wait=False)
        children = psutil.Process(operator.pid).children
        (first,) = wait_for(lambda: [child for child in children() if is_python(child)])
        reached = {
            "imports": lambda: any("pydantic" in each.path for each in first.memory_maps()),
            "solvers": first.children,
            "access": lambda: faulty.requests,
            "lease": holders,
        }
        wait_for(reached[stage], what=stage)
        first.terminate()
        assert operator.wait(60) == 0
    finally:
        over.set()
    assert not any(holders())
    assert "Traceback" not in operator.log()


def test_a_first_review_that_queues_past_a_boundary_is_solved_for_the_new_slot(plans, machines, start_operator):
    def solved_for():
        return [int(line.split()[1]) for line in operator.log().splitlines() if line.startswith("solved ")]

    machines.add("a")
    operator = start_operator(program=(sys.executable, "-c", LONG_QUEUE))
    plans.apply(values(*range(1, 900), start=int(time.time()), step="1s"), pool("a", capacity=1000))
    wait_for(solved_for)
    queued = next(int(line.split()[1]) for line in operator.log().splitlines() if line.startswith("queued "))
    assert solved_for()[0] > queued


def test_a_missing_crd_is_said_at_once(tmp_path):
    with ControlPlane(tmp_path) as plane:
        operator = Operator(plane.cluster.kubeconfig, log=tmp_path / "log")
        operator.start(wait=False)
        try:
            assert operator.wait(90) == 1
        finally:
            operator.stop()
    assert "install the CRD" in operator.log()
    assert "Traceback" not in operator.log()


def test_the_pyomo_engine_runs_in_a_solver_process(plans, machines, operator):
    machines.add("a")
    plans.apply(30, pool("a"), solver={"engine": "MILP"})
    plans.await_replicas(a=3)
    plans.await_ready()

import sys

import pytest

from hack.cluster.control_plane import ControlPlane
from hack.cluster.operator import Operator
from hack.cluster.process import wait_for
from tests.specs import pool

pytestmark = pytest.mark.local

STALL = """
import asyncio
from powerplan.cli.main import main
from powerplan.operator import runner
runner._STALL_SECONDS = 1
runner.Runner._pass = lambda self: asyncio.Event().wait()
main()
"""


def test_liveness_fails_when_reviews_stop(plans, start_operator):
    operator = start_operator(program=(sys.executable, "-c", STALL))
    plans.apply(10, pool("a"))
    wait_for(lambda: not operator.healthy(), what="liveness to fail")
    assert operator.running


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

import os
import signal
import sys
import threading
import time

import psutil
import pytest
from pytest import approx

from hack.cluster.api import MACHINE_DEPLOYMENT, POWER_PLAN
from hack.cluster.process import wait_for
from powerplan.text.times import parse_time
from tests.e2e.operator.plans import QUIET, counts, least_ready
from tests.e2e.processes import await_end
from tests.specs import pool, values

pytestmark = pytest.mark.local
CHEAP, DEAR = pool("cheap"), pool("dear", watts=300)
A_UNIT_A_SECOND = {"energyPrice": {"value": 36000}}
"""For one replica of 100 watts."""


def billed_seconds(status):
    return parse_time(status["ledger"]["asOf"]) - parse_time(status["ledger"]["since"])


@pytest.mark.parametrize(
    ("code", "methods"), [(403, "PATCH TRY"), (404, "PATCH TRY GET"), (500, "PATCH TRY GET"), (429, "PATCH TRY")]
)
def test_others_scale_up_and_do_not_shrink_on_the_promise_of_a_pool_that_errs(
    plans, machines, faulty, start_operator, code, methods
):
    machines.add("cheap")
    machines.add("dear", 2)
    faulty.intercept = lambda method, path: code if "/machinedeployments/cheap" in path and method in methods else None
    start_operator(kubeconfig=faulty.kubeconfig)
    plans.apply(40, CHEAP, DEAR)
    plans.await_replicas(cheap=0, dear=4)
    plans.await_reviews(2)
    assert "cheap" in plans.conditions()["TargetUnavailable"]["message"]
    assert counts(machines, "dear") == [2, 4]
    faulty.intercept = lambda method, path: None
    plans.await_replicas(cheap=4, dear=0)


def test_a_passing_429_or_500_is_retried_within_the_review(plans, machines, faulty, start_operator):
    machines.add("cheap")
    machines.add("dear")
    answers = [429, 500]
    faulty.intercept = lambda method, path: answers.pop() if answers and path.endswith("/scale") else None
    start_operator(kubeconfig=faulty.kubeconfig)
    plans.apply(40, CHEAP, DEAR, **QUIET)
    plans.await_replicas(cheap=4)
    assert (answers, counts(machines, "dear")) == ([], [0])


def test_the_watch_of_plans_outlasts_any_passing_refusal(plans, machines, faulty, start_operator):
    def refuse(method, path):
        return answers.pop() if answers and method == "WATCH" and path.endswith("/powerplans") else None

    answers, faulty.intercept = [500, 410, 404, 403, 401], refuse
    machines.add("cheap")
    operator = start_operator(kubeconfig=faulty.kubeconfig)
    watch = ("WATCH", plans.api.path(POWER_PLAN, "", plans.namespace))
    wait_for(lambda: faulty.requests.count(watch) > 5, what="a watch that is let through")
    plans.apply(40, CHEAP, **QUIET)
    plans.await_replicas(cheap=4)
    assert operator.healthy()


def test_a_plan_whose_status_waits_behind_others_still_scales(plans, machines, faulty, start_operator):
    def hang(method, path):
        if path.endswith("/status") and "/web/" not in path:
            hung.add(path)
            answer.wait(60)

    hung, answer = set(), threading.Event()
    machines.add("cheap")
    machines.add("dear", 4)
    start_operator(kubeconfig=faulty.kubeconfig)
    faulty.intercept = hang
    try:
        for index in range(4):
            machines.add(f"other-{index}")
            plans.apply(10, pool(f"other-{index}"), name=f"other-{index}", **QUIET)
        wait_for(lambda: len(hung) == 4, what="every turn to report to be taken")
        plans.apply(40, CHEAP, DEAR, **QUIET)
        plans.await_replicas(cheap=4, dear=0)
        plans.set_demand(60)
        plans.await_replicas(cheap=6, dear=0)
        assert not plans.status()
    finally:
        answer.set()
    plans.await_ready()


def test_a_target_that_changes_between_read_and_write_is_read_again(plans, machines, faulty, start_operator):
    def meddle(method, path):
        if method == "PATCH" and path.endswith("cheap/scale") and not changed_outside:
            changed_outside.append(True)
            paused = {"metadata": {"annotations": {"cluster.x-k8s.io/paused": ""}}}
            plans.api.patch(MACHINE_DEPLOYMENT, "cheap", plans.namespace, paused)

    changed_outside, faulty.intercept = [], meddle
    machines.add("cheap", 1)
    machines.add("dear")
    operator = start_operator(kubeconfig=faulty.kubeconfig)
    plans.apply(40, CHEAP, DEAR, **QUIET)
    plans.await_replicas(cheap=1, dear=3)
    assert operator.metrics().value("powerplan_api_requests_total", verb="PATCH", code="409") == 1


def test_silent_watches_stop_no_review_and_mislead_no_scale_down(plans, machines, faulty, start_operator):
    machines.add("cheap", 4, boot=1e9)
    machines.add("dear", 4)
    start_operator(kubeconfig=faulty.kubeconfig)
    plans.apply(80, CHEAP | {"maxReplicas": 4}, DEAR)
    plans.await_reviews(1)
    faulty.silence_watches()
    plans.api.patch(
        MACHINE_DEPLOYMENT, "cheap", plans.namespace, {"status": {"readyReplicas": 1}}, subresource="status"
    )
    plans.set_demand(40)
    plans.await_reviews(2)
    assert counts(machines, "dear") == [4, 3]
    watch = ("WATCH", plans.api.path(MACHINE_DEPLOYMENT, "", plans.namespace))
    seen = faulty.requests.count(watch)
    wait_for(lambda: faulty.requests.count(watch) > seen, what="the watch to reconnect")


@pytest.mark.parametrize("demands", [(40, 40), (10, 50)], ids=["found by a report", "found before a write"])
def test_a_plan_deleted_while_its_watch_is_silent_is_forgotten(plans, machines, faulty, start_operator, demands):
    machines.add("cheap")
    operator = start_operator(kubeconfig=faulty.kubeconfig)
    plans.apply(values(*demands * 200, start=int(time.time()), step="1s"), CHEAP)
    plans.await_reviews(1)
    faulty.silence_watches()
    plans.kubectl("delete", "pplan/web")
    wait_for(lambda: not operator.metrics().select("powerplan_reviews_total"), what="its series to go")


def test_kill_9_between_a_write_and_its_record_loses_nothing(plans, machines, faulty, start_operator):
    def hold_status(method, path):
        if path.endswith("/status") and plans.replicas("cheap") == 3:
            reached.set()
            return 500
        return None

    machines.add("cheap", 1)
    limited, reached = CHEAP | {"maxScaleUp": 2}, threading.Event()
    operator = start_operator("--no-leader-elect", kubeconfig=faulty.kubeconfig)
    plans.apply(10, limited, **QUIET)
    plans.await_ready()
    since, workers = plans.status()["ledger"]["since"], psutil.Process(operator.pid).children()
    faulty.intercept = hold_status
    plans.set_demand(90)
    assert reached.wait(60)
    operator.kill()
    await_end(workers)
    start_operator("--no-leader-elect")
    status = wait_for(plans.status)
    assert (status["ledger"]["since"], status["ledger"]["switches"], counts(machines, "cheap")) == (since, 2, [1, 3])


def test_a_restart_with_empty_status_recovers_from_the_pools(plans, machines, start_operator):
    machines.add("cheap", boot=2)
    machines.add("dear", 4)
    operator = start_operator()
    plans.apply(40, DEAR)
    plans.await_ready()
    operator.terminate()
    plans.api.patch(POWER_PLAN, "web", plans.namespace, {"status": None}, subresource="status")
    plans.apply(40, CHEAP, DEAR)
    operator.start()
    plans.await_replicas(cheap=4, dear=0)
    assert least_ready(machines, {"cheap": 10, "dear": 10}) == 40


def test_an_api_server_restart_is_waited_out(plans, machines, control_plane, operator):
    machines.add("cheap", 1)
    machines.add("dear")
    plans.apply(10, CHEAP, DEAR, **A_UNIT_A_SECOND)
    plans.await_reviews(1)
    control_plane.stop_api_server()
    try:
        wait_for(lambda: operator.metrics().value("powerplan_leader") == 0, what="the Lease to lapse")
        assert operator.healthy()
    finally:
        control_plane.start_api_server()
    plans.await_reviews(2)
    status = plans.status()
    assert status["realizedCost"]["total"] == approx(billed_seconds(status), abs=1e-3)
    plans.set_demand(30)
    plans.await_replicas(cheap=3)
    assert counts(machines, "dear") == [0]


def test_killed_solvers_are_replaced(plans, machines, operator):
    machines.add("cheap")
    plans.apply(10, CHEAP, **QUIET)
    plans.await_replicas(cheap=1)
    for worker in psutil.Process(operator.pid).children():
        worker.kill()
    plans.set_demand(0)
    plans.await_replicas(cheap=0)


def test_a_hung_solver_is_killed_and_demand_is_still_met(plans, machines, start_operator):
    machines.add("cheap", 1)
    machines.add("dear", 1)
    operator = start_operator("--workers=1")
    plans.apply(10, CHEAP, solver={"timeLimit": "1s"}, **QUIET)
    plans.await_ready()
    (worker,) = psutil.Process(operator.pid).children()
    os.kill(worker.pid, signal.SIGSTOP)
    plans.set_demand(60)
    wait_for(lambda: worker.status() == psutil.STATUS_STOPPED)
    plans.apply(50, DEAR, name="other", **QUIET)
    plans.await_replicas(dear=5)
    assert plans.replicas("cheap") == 1, "the other plan was not held up"
    plans.await_condition("SolverFailed", "NoAnswer")
    assert plans.replicas("cheap") == 6
    await_end([worker])


@pytest.mark.parametrize("jump", [86400, -86400])
def test_a_clock_jump_bills_only_the_time_that_passed(plans, machines, start_operator, tmp_path, jump):
    (offset := tmp_path / "offset").write_text("0")
    (tmp_path / "sitecustomize.py").write_text(
        f"import time, pathlib\nreal = time.time\n"
        f"time.time = lambda: real() + float(pathlib.Path({str(offset)!r}).read_text())\n"
    )
    machines.add("cheap", 1)
    operator, began = start_operator(env={"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}), time.time()
    plans.apply(10, CHEAP, **A_UNIT_A_SECOND)
    plans.await_reviews(1)
    (tmp_path / "next").write_text(str(jump))
    (tmp_path / "next").replace(offset)
    wait_for(lambda: abs(plans.reviewed_at() - time.time() - jump) < 60, what="a review by the new clock")
    first = plans.status()["realizedCost"]["total"]
    later = wait_for(lambda: (total := plans.status()["realizedCost"]["total"]) > first + 1 and total)
    assert later < time.time() - began
    assert operator.healthy()
    assert operator.metrics().value("powerplan_reviews_total") < time.time() - began + 5

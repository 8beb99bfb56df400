"""With pods that can use only some pools, the plan's energy against what the simulated Nodes draw."""

import pytest
from pytest import approx

from powerplan.control.ledger.accrual import accrue
from powerplan.control.status.build import build_status
from powerplan.simulation.pods.driver import Operator
from powerplan.simulation.pods.runs import run
from tests.simulation.pods.lists import pool, scenario

POOLS = (
    pool("old", maxReplicas=6, watts=900, idleWatts=90),
    pool("new", maxReplicas=6, watts=300, idleWatts=100),
    pool("flat", maxReplicas=6, watts=900),
)


def settled(rows, pools=POOLS):
    """The projected kW, the true kW and the replicas, once the first hour is over."""
    world = scenario([f"{row},0,3h" for row in rows], *pools, head="cpu,pools,start,duration", warmup=3600)
    operator, projected = Operator(world), []

    def policy(cluster):
        wake = operator(cluster)
        if cluster.now >= 2 * 3600 and not projected:
            situation = operator._look(cluster)
            ledger, _ = accrue(situation, operator._memory, None)
            status = build_status(situation, operator._memory, ledger, reviewed_at=cluster.now)
            projected.append(status["projectedCost"]["kwh"])  # The horizon is an hour.
        return wake

    result = run(world, policy)
    return projected[0], result.cost / 2, result.replicas[:, -1].tolist()


@pytest.mark.parametrize("others", ["new", "new flat"])
@pytest.mark.parametrize(("confined", "replicas"), [(1, [1, 4, 0]), (6, [2, 2, 0]), (11, [4, 1, 0])])
def test_pods_that_share_no_pool_get_only_the_nodes_they_need_and_their_true_energy(confined, replicas, others):
    projected, true, found = settled(["3,old"] * confined + [f"3,{others}"] * (12 - confined))
    assert (projected, found) == (approx(true, rel=0.01), replicas)


def test_one_small_pod_does_not_move_all_load_to_the_wasteful_pool():
    assert settled(["3,"] * 12 + ["0.1,old"])[2] == [1, 4, 0]


def test_energy_is_understated_as_documented_while_free_pods_run_on_the_wasteful_pool():
    assert settled(["3,old"] + ["3,"] * 11) == (approx(1.39, abs=0.01), approx(1.76, abs=0.01), [1, 4, 0])


def test_a_pool_without_idle_watts_that_is_off_does_not_hide_the_draw_of_load():
    projected, true, replicas = settled(["3,"] * 12 + ["0.1,new"])
    assert (projected, replicas) == (approx(true, rel=0.01), [0, 4, 0])


@pytest.mark.parametrize(
    ("third", "pods"),
    [
        pytest.param({"maxReplicas": 8, "watts": 50, "hourlyCost": 2}, 11, id="too dear to rent"),
        pytest.param({"maxReplicas": 0, "watts": 200}, 11, id="allowed no Node"),
        pytest.param({"maxReplicas": 1, "watts": 200, "idleWatts": 100}, 17, id="full"),
    ],
)
def test_pods_are_not_priced_on_a_better_pool_that_does_not_run_them(third, pods):
    alike = [pool(name, maxReplicas=8, watts=400, idleWatts=100) for name in ("db", "web")]
    projected, true, replicas = settled(["3,db"] + ["3,web third"] * pods, [*alike, pool("third", **third)])
    assert (projected, replicas[0]) == (approx(true, rel=0.05), 1)

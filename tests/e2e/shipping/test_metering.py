"""From emulated meters to status, to a real Prometheus, to the panels and the alerts."""

import time

from pytest import approx

from hack.cluster.api import NODE, POWER_PLAN
from hack.cluster.bmcs import RedfishBmcs, System
from hack.cluster.nodes import Nodes, Shape
from hack.cluster.operator import Operator
from hack.cluster.pods import deployment, running_pods
from hack.cluster.process import free_port, wait_for
from hack.cluster.prometheus import Prometheus
from hack.cluster.rack import SERVER_POOL, Rack
from hack.cluster.tools import CHART, ROOT
from powerplan.api.server_pool import LEAVE_ALONE_ANNOTATION
from tests.e2e.shipping.objects import plan
from tests.e2e.shipping.test_dashboards import METERED, PODS, show

WATTS = {"on": 300, "off": 300, "blind": None, "swapped": 5000, "silent": 5000}
RANGE = 8


def test_what_the_meters_read_reaches_status_and_panels_and_outlasts_a_restart(bare, tmp_path):
    api, flags = bare.api, ("--server-pools", "--allow-cluster-scoped=default", "--no-leader-elect", "--workers=1")
    bare.install_crds(ROOT / "manifests" / "crd.yaml")
    operator = Operator(bare.kubeconfig, *flags, log=tmp_path / "operator.log")
    alerts = CHART / "files" / "alerts.yaml"

    def status():
        """An edit has it written anew."""
        api.patch(SERVER_POOL, "rack", "", {"spec": {"maxOffTime": f"{time.time() % 1000 + 5000:.3f}s"}})
        time.sleep(0.3)
        return api.get(SERVER_POOL, "rack").get("status", {})

    def scale(replicas):
        api.patch(SERVER_POOL, "rack", "", {"spec": {"replicas": replicas}})
        wait_for(lambda: (now := status()).get("replicas") == replicas == now["readyReplicas"], what="the switch")

    with (
        operator,
        Prometheus(tmp_path / "prometheus", targets=[operator.metrics_address], rules=[alerts]) as prometheus,
        RedfishBmcs(tmp_path / "bmcs", [System(name, watts=watts) for name, watts in WATTS.items()]) as bmcs,
        Nodes(bare) as nodes,
        Rack(nodes, "default") as rack,
    ):
        rack.add(bmcs, WATTS, Shape())
        for name in ("on", "blind"):
            api.patch(NODE, name, "", {"metadata": {"annotations": {LEAVE_ALONE_ANNOTATION: "true"}}})
        api.create(deployment("huge", 2, requests={"cpu": "100"}), "default")
        api.create(deployment("web", 1, requests={"cpu": "8"}, nodeName="on"), "default")
        body = rack.pool("rack", WATTS, replicas=5, minOnTime="0s", minOffTime="0s")
        body["spec"]["servers"][-1]["bmc"]["address"] = f"redfish+http://127.0.0.1:{free_port()}"
        stranger = {"status": {"nodeInfo": {"systemUUID": System("stranger").uuid}}}
        api.patch(NODE, "swapped", "", stranger, subresource="status")
        api.create(body)
        target = {"apiVersion": SERVER_POOL.api_version, "kind": SERVER_POOL.kind, "name": "rack"}
        api.create(plan("web", target, pool={"maxReplicas": 5, "watts": 400}, mode="Recommend", pods={}), "default")
        wait_for(lambda: running_pods(api, "default"), what="a pod to run")
        for replicas in (4, 5, 4):
            scale(replicas)
        wait_for(lambda: prometheus.query('powerplan_server_power_unknown{node="off",reason="Frozen"}'))

        bmcs.set_watts("off", 10)
        operator.terminate()
        before = api.get(SERVER_POOL, "rack")["status"]["metering"]
        operator.start()
        after = wait_for(lambda: (now := status()["metering"]).get("watts") == 310 and now, what="both readings")
        steady = time.time() + 2 + RANGE
        standby = 'powerplan_metered_kwh{account="standby"}'
        wait_for(lambda: status() and time.time() > steady and prometheus.query(f"delta({standby}[{RANGE}s]) > 0"))

        variables = {"namespace": "default", "plan": "web", "pool": "rack", "__range": f"{RANGE}s"}
        variables["window"], at = variables["__range"], time.time()
        servers = show(prometheus, "servers", variables, at)
        cost, health = show(prometheus, "cost", variables, at, METERED), show(prometheus, "health", variables, at, PODS)
        raised = prometheus.query('ALERTS{server_pool="rack"}')
        kept = api.get(POWER_PLAN, "web", "default")["status"]

    assert (after["since"], after["implied"]["bootTime"]) == (before["since"], before["implied"]["bootTime"])
    assert after["kwh"] > before["kwh"] > 0
    assert kept["pools"][0]["implied"]["watts"] == 300
    assert 0 < kept["ledger"]["metered"]["coveragePercent"] < 40
    assert {(labels["alertname"], labels.get("node")) for labels, _ in raised} == {
        ("PowerPlanBmcUnreachable", None),
        ("PowerPlanBmcMismatched", "swapped"),
    }
    check_servers(servers)
    check_plan(cost)
    assert health["Waiting pods"] == {"default/web waiting": 2, "default/web unplaceable": 2}
    assert health["Held and draining nodes"]["default/web draining"] == 0


def check_servers(panels):
    """Two of five have a reading. Prometheus extrapolates to the ends of the range, so only ratios are exact."""
    assert panels["Energy"]["on"] == approx(30 * panels["Energy"]["off"])
    assert panels["Time metered"] == approx({"Metered": 0.4})
    assert panels["Implied watts"] == approx({"watts": 300, "standbyWatts": 10})
    assert panels["Implied bootTime"]["bootTime"] >= 1
    assert panels["Servers"] == {"On": 4, "Off": 1}
    assert (panels["Power"], panels["Power by server"]) == ({"Power": 310}, {"on": 300, "off": 10})
    assert panels["Servers with no reading"] == {"Missing": 3}
    assert panels["BMCs in trouble"] == {"Unreachable": 1, "Mismatched": 1}
    assert panels["Power cycles"] == {"Most": 2, "Fewest": 0}


def check_plan(panels):
    """The model has 400 W for the one running server that is read."""
    kwh, watts = panels["Metered energy"]["Metered"], panels["Metered against modelled power"]["Metered"]
    assert panels["Metered energy"] == approx(
        {"Metered": kwh, "Modelled": kwh * 400 / 310, "Of it standby": kwh * 10 / 310}, rel=0.01
    )
    energy = {f"{side} (USD)": 3600 * panels["Metered energy"][side] for side in ("Metered", "Modelled")}
    assert panels["Metered cost"] == approx(energy)
    assert panels["Time metered"] == approx({"Metered": 0.4})
    assert panels["Metered against modelled power"]["Modelled"] == approx(watts * 400 / 310, rel=0.01)
    assert 100 < watts < 1000
    assert panels["Implied watts"] == approx({"only watts": 300, "only standbyWatts": 10})

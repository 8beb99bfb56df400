"""ServerPools on the real scheduler, OpenStack's Redfish emulator and pyghmi's IPMI server, judged by true power.

The operator has only the rights that the chart grants.
"""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from hack.cluster.api import EVENT, LEASE, NODE, POWER_PLAN
from hack.cluster.bmcs import PASSWORD, Fault, IpmiBmcs, RedfishBmcs, System
from hack.cluster.control_plane import ControlPlane
from hack.cluster.nodes import Nodes
from hack.cluster.operator import Operator
from hack.cluster.pods import DEPLOYMENT, budget
from hack.cluster.rack import SERVER_POOL, Rack
from hack.cluster.tools import CHART, ROOT
from powerplan.api.server_pool import RECORD_ANNOTATION
from tests.e2e.operator.plans import Plans
from tests.e2e.servers.cases import BRISK, Case
from tests.e2e.shipping.chart import documents
from tests.specs import from_pods, manifest, pool, shaped

pytestmark = pytest.mark.local

SHUTDOWN, ON = "GracefulShutdown", "On"
WRONG_PASSWORD = "an-old-passw0rd"
CASES = {}


def case(name, servers):
    def register(function):
        CASES[name] = function, "abcdefgh"[:servers]

    return register


@case("cycle", 3)
def kubectl_scales_a_pool_that_has_no_count_down_and_up_with_its_defaults(it):
    it.run_pods(3, "1")
    it.api.create(it.body())
    it.settle(3)
    assert (it.commands(), it.conditions()) == ({}, {"Ready": "Verified"})
    it.cluster.kubectl("scale", "serverpool", it.name, "--replicas=1")
    it.settle(1)
    assert list(it.pods().values()) == [it.node(it.on())] * 3
    assert sorted(it.cordoned() + it.on()) == list("abc")
    it.scale(3)
    it.settle(3)
    assert (it.cordoned(), list(it.commands().values())) == ("", [[SHUTDOWN, ON]] * 2)
    assert it.cluster.kubectl("get", "serverpool", it.name, "--no-headers").split()[1:6] == ["3"] * 4 + ["True"]


@case("ipmi", 1)
def a_server_is_switched_by_ipmi(it):
    it.create(replicas=0)
    it.settle(0)
    it.scale(1)
    it.settle(1)
    assert (it.cordoned(), it.commands()) == ("", {"a": [SHUTDOWN, ON]})


@case("bmcs", 5)
def swapped_addresses_a_wrong_password_and_a_hang_stop_only_their_own_servers(it):
    body = it.body(replicas=0)
    a, b, c, _, _ = (each["bmc"] for each in body["spec"]["servers"])
    a["address"], b["address"], c["credentialsName"] = b["address"], a["address"], "old"
    a["skipIdentityCheck"] = True
    secret = {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "old"}}
    it.api.create(secret | {"stringData": it.bmcs.secret | {"password": WRONG_PASSWORD}}, "default")
    it.bmcs.inject(it.node("d"), Fault.HANG)
    it.api.create(body)
    it.until(lambda: it.reasons() == {"a": "OtherNode", "b": "OtherNode", "c": "Unauthorized", "d": "Timeout"})
    it.settle(4)
    assert (it.commands(), it.cordoned(), it.conditions()["Ready"]) == ({"e": [SHUTDOWN]}, "e", "WrongMachine")


@case("deaf", 2)
def an_ignored_shutdown_is_never_forced_and_another_server_goes(it):
    it.bmcs.inject(it.node("a"), Fault.IGNORE_RESET)
    it.create(replicas=0, shutdownTimeout="3s")
    it.until(lambda: it.reasons() == {"a": "ShutdownIgnored"})
    it.settle(1)
    assert (it.on(), it.cordoned(), it.commands()) == ("a", "b", {"a": [SHUTDOWN], "b": [SHUTDOWN]})


@case("force", 1)
def the_power_is_cut_if_the_pool_allows_it(it):
    it.bmcs.inject(it.node("a"), Fault.IGNORE_RESET)
    it.create(replicas=0, shutdownTimeout="5s", forceOff=True)
    it.until(lambda: "ForceOff" in it.commands().get("a", ()))
    assert it.commands()["a"][0] == SHUTDOWN


@case("stuck", 2)
def a_blocked_drain_is_undone(it):
    it.run_pods(2, "1")
    before = it.pods()
    it.refuse_evictions()
    it.create(replicas=1, drainTimeout="4s")
    it.until(lambda: any(reason == "DrainTimedOut" for reason, _ in it.events()))
    it.until(lambda: it.counts() == (2, 2) and set(it.reasons().values()) == {"DrainTimedOut"})
    assert (it.cordoned(), it.commands(), it.pods()) == ("", {}, before)


@case("budget", 2)
def a_drain_goes_at_the_pace_of_a_disruption_budget(it):
    it.run_pods(6, "500m")
    it.api.create(budget("web", max_unavailable=1), it.namespace)
    it.create(replicas=1)
    it.settle(1)
    it.until(lambda: list(it.pods().values()) == [it.node(it.on())] * 6)


@case("wait", 2)
def a_drain_is_undone_for_a_pod_that_finds_no_place(it):
    it.run_pods(2, "2")
    it.refuse_evictions()
    it.create(replicas=1)
    it.until(lambda: it.in_state("Draining"))
    it.api.patch(DEPLOYMENT, "web", it.namespace, {"spec": {"replicas": 4}})
    it.until(lambda: len(it.pods()) == 4 and "PodsWaiting" in it.reasons().values())
    assert (it.cordoned(), it.commands()) == ("", {})


@case("pinned", 2)
def a_pod_that_names_its_node_is_not_evicted_again_and_again(it):
    it.run_pods(1, "1", nodeName=it.node("a"))
    it.create("a", replicas=0)
    it.until(lambda: it.reasons() == {"a": "PodCameBack"})
    made = [each for each in it.api.items(EVENT, it.namespace) if each["reason"] == "SuccessfulCreate"]
    assert (it.cordoned(), it.commands()) == ("", {}) and len(made) <= 3


@case("held", 2)
def pods_that_cannot_move_keep_their_servers_on(it):
    it.run_pods(2, "3")
    before = it.pods()
    it.api.create(budget("web", max_unavailable=1), it.namespace)
    it.create(replicas=1)
    it.until(lambda: "ScaleDownHeld" in it.conditions())
    assert (it.counts(), it.cordoned(), it.commands(), it.pods()) == ((2, 2), "", {}, before)


@case("dead", 2)
def a_server_that_never_boots_is_set_aside_until_it_turns_up(it):
    it.create(replicas=0, bootTimeout="6s")
    it.settle(0)
    it.server("a").boot_seconds = it.server("b").boot_seconds = None
    it.scale(1)
    first = it.until(it.on)[0]
    it.server("ab".replace(first, "")).boot_seconds = 1
    it.until(lambda: it.counts() == (2, 1) and it.reasons() == {first: "BootTimedOut"})
    assert (it.cordoned(), it.conditions()["Ready"]) == (first, "ServerFailed")
    it.scale(2)
    it.server(first).boot_seconds = 1
    it.settle(2)
    assert (it.cordoned(), it.conditions()) == ("", {"Ready": "Verified"})


@case("stale", 1)
def a_node_that_stays_ready_while_off_is_trusted_only_once_its_lease_is_renewed(it):
    it.server("a").running, it.server("a").boot_seconds = False, None
    it.create(replicas=0)
    it.settle(0)
    it.scale(1)
    it.until(lambda: '"powered":true' in it.api.get(NODE, it.node("a"))["metadata"]["annotations"][RECORD_ANNOTATION])
    assert (it.rack.is_ready(it.node("a")), it.cordoned(), it.counts()[1] or 0) == (True, "a", 0)
    head = {"apiVersion": LEASE.api_version, "kind": LEASE.kind, "metadata": {"name": it.node("a")}}
    it.api.create(head, "kube-node-lease")

    def renew():
        at = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        return it.api.patch(LEASE, it.node("a"), "kube-node-lease", {"spec": {"renewTime": at}})

    it.until(lambda: renew() and not it.cordoned())


@case("taken", 2)
def a_cordon_that_somebody_else_takes_over_ends_the_drain_and_stays(it):
    it.run_pods(2, "1")
    it.refuse_evictions()
    it.create(replicas=1)
    draining = it.until(lambda: it.in_state("Draining"))
    theirs = {
        "apiVersion": "v1",
        "kind": "Node",
        "metadata": {"name": it.node(draining)},
        "spec": {"unschedulable": True},
    }
    it.cluster.kubectl("apply", "--server-side", "--filename=-", stdin=json.dumps(theirs))
    it.until(lambda: it.reasons().get(draining) == "Cordoned" and not it.in_state("Draining"))
    assert (it.cordoned(), it.commands()) == (draining, {})


@case("alone", 5)
def the_control_plane_the_operator_and_what_others_did_are_left_alone(it):
    it.edit_node("b", {"metadata": {"labels": {"node-role.kubernetes.io/control-plane": ""}}})
    it.edit_node("c", {"spec": {"unschedulable": True}})
    it.bmcs.set_power(it.node("d"), "Off")
    it.create(replicas=0)
    reasons = {"a": "OperatorRunsHere", "b": "ControlPlane", "c": "Cordoned", "d": "SwitchedOff"}
    it.until(lambda: it.counts() == (3, 2) and it.reasons() == reasons)
    it.scale(5)
    it.until(lambda: it.counts() == (4, 3))
    assert (it.commands(), it.cordoned()) == ({"e": [SHUTDOWN, ON]}, "c")
    assert "Shortfall" in it.conditions()


@case("twice", 2)
def a_server_in_two_pools_is_refused(it):
    it.create()
    it.api.create(it.rack.pool("twice-more", [it.node("a")], replicas=0))
    it.until(lambda: it.conditions("twice-more").get("Ready") == "ServerConflict")
    it.scale(0)
    it.settle(1)
    assert it.commands() == {"b": [SHUTDOWN]}


@case("gone", 3)
def deleting_a_pool_switches_nothing_and_leaves_no_cordon_on_a_server_that_runs(it):
    it.create("a", replicas=0)
    it.until(lambda: it.in_state("Off") == "a" and not it.server("a").running)
    it.run_pods(2, "1")
    it.refuse_evictions()
    it.change(replicas=1, servers=it.body("bc")["spec"]["servers"])
    it.until(lambda: it.in_state("Draining"))
    it.api.delete(SERVER_POOL, it.name)
    it.until(lambda: it.cordoned() == "a")
    assert it.on() == "bc"
    it.bmcs.set_power(it.node("a"), "On")
    it.until(lambda: not it.cordoned())
    assert it.commands() == {"a": [SHUTDOWN]}


@case("plan", 3)
def a_plan_drives_a_new_pool_until_its_count_is_removed(it):
    it.create()
    plans, ref = (
        Plans(it.cluster, "default"),
        {"apiVersion": SERVER_POOL.api_version, "kind": "ServerPool", "name": it.name},
    )
    plans.apply(10, pool("rack", targetRef=ref, bootTime="2s"), slot="2s")
    it.settle(1)
    it.until(lambda: plans.first_pool().get("currentReplicas") == 1)
    plans.set_demand(30)
    it.settle(3)
    it.until(lambda: plans.status().get("readyCapacity") == 30)
    it.change(replicas=None)
    it.until(it.status)
    plans.set_demand(10)
    plans.await_condition("TargetUnavailable", "NoReplicas")
    it.api.delete(POWER_PLAN, "web", "default")
    assert list(it.commands().values()) == [[SHUTDOWN, ON]] * 2


@case("pods", 3)
def a_plan_for_pods_stops_spare_servers_and_starts_one_for_a_pod_that_waits(it):
    it.run_pods(1, "3")
    it.create()
    ref = {"apiVersion": SERVER_POOL.api_version, "kind": "ServerPool", "name": it.name}
    plan = from_pods(shaped("rack", None, targetRef=ref, bootTime="2s"), slot="2s", horizon="40s")
    it.cluster.apply(manifest(plan, it.name), namespace="default")
    it.settle(1)
    it.api.patch(DEPLOYMENT, "web", it.namespace, {"spec": {"replicas": 2}})
    it.until(lambda: len(it.pods()) == 2)
    it.api.delete(POWER_PLAN, it.name, "default")
    assert sorted(it.commands().values()) == [[SHUTDOWN], [SHUTDOWN, ON]]


KILLED = {"draining": "ab", "stopping": "a", "off": "a", "starting": "a", "failed": "a"}


@pytest.fixture(scope="module")
def new_case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("servers")
    letters = {name: each for name, (_, each) in CASES.items() if name != "ipmi"} | KILLED
    with (
        ControlPlane(folder) as plane,
        Nodes(plane.cluster) as nodes,
        RedfishBmcs(
            folder / "redfish", [System(f"{name}-{each}") for name in letters for each in letters[name]]
        ) as redfish,
        IpmiBmcs(folder / "ipmi", [System("ipmi-a")]) as ipmi,
        Rack(nodes, "default") as rack,
    ):
        plane.cluster.install_crds(ROOT / "manifests" / "crd.yaml")
        grant_the_charts_rights(plane.cluster)
        yield lambda name: Case(name, plane.cluster, rack, ipmi if name == "ipmi" else redfish)
        assert {name: each.pods_lost for name, each in rack.servers.items() if each.pods_lost} == {}


def grant_the_charts_rights(cluster):
    values = "--set=image.repository=unused.invalid/a,serverPools.enabled=true,allowClusterScoped={default}"
    rendered = documents(cluster.helm("template", "powerplan", CHART, "--namespace=default", values))
    cluster.apply(*(each for each in rendered if "Role" in each["kind"] or each["kind"] == "ServiceAccount"))


def side_by_side(work, items):
    with ThreadPoolExecutor(len(items)) as threads:
        return list(threads.map(work, items))


def start(cluster, *arguments, **options):
    flags = "--server-pools", "--workers=1", "--shard=powerplan", "--allow-cluster-scoped=default", *arguments
    kubeconfig = cluster.kubeconfig_for("default", service_account="powerplan")
    return Operator(kubeconfig, *flags, log=cluster.folder / "operator.log", **options)


def test_servers_are_switched_safely_whatever_goes_wrong(new_case):
    def attempt(it):
        try:
            CASES[it.name][0](it)
        except Exception as error:
            error.add_note(f"{CASES[it.name][0].__name__}: on {it.on()}, {it.commands()}, {it.events()}")
            return error

    cases = side_by_side(new_case, CASES)
    api = cases[0].api
    with start(cases[0].cluster, env={"NODE_NAME": "alone-a"}) as operator:
        errors = list(filter(None, side_by_side(attempt, cases)))
    told = operator.log() + json.dumps([api.items(SERVER_POOL), [it.events() for it in cases]])
    api.delete(SERVER_POOL)
    if errors:
        print(told)
        raise ExceptionGroup("cases failed", errors)
    assert [text for text in (PASSWORD, WRONG_PASSWORD, "Traceback") if text in told] == []


def test_each_state_is_recovered_after_kill_9(new_case):
    cases = draining, stopping, off, starting, failed = side_by_side(new_case, KILLED)
    draining.run_pods(2, "1")
    draining.refuse_evictions()
    stopping.bmcs.inject(stopping.node("a"), Fault.IGNORE_RESET)
    starting.server("a").boot_seconds = failed.server("a").boot_seconds = None
    for it in cases:
        it.api.create(it.body(replicas=int(it in (draining, stopping)), **BRISK))
    failed.change(bootTimeout="1s")
    with start(off.cluster, "--no-leader-elect") as operator:
        for it in (starting, failed):
            it.until(lambda it=it: it.in_state("Off") and not it.server("a").running)
            it.scale(1)
        failed.until(lambda: failed.in_state("Failed"))
        stopping.scale(0)  # Last, so that it has tries left.
        for it, state in zip(cases, ("Draining", "PoweringOff", "Off", "PoweringOn", "Failed"), strict=True):
            it.until(lambda it=it, state=state: it.in_state(state))
        starting.until(starting.on)
        operator.kill()
        draining.allow_evictions()
        stopping.bmcs.inject(stopping.node("a"), None)
        off.scale(1)
        starting.server("a").boot_seconds = failed.server("a").boot_seconds = 0
        operator.start()
        for it in cases:
            it.settle(int(it is not stopping))
    assert list(draining.commands().values()) == [[SHUTDOWN]] and len(draining.pods()) == 2
    assert off.commands() == starting.commands() == failed.commands() == {"a": [SHUTDOWN, ON]}
    assert set(stopping.commands()["a"]) == {SHUTDOWN}
    assert (off.cordoned() + starting.cordoned() + failed.cordoned(), stopping.cordoned()) == ("", "a")

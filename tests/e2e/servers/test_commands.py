"""`powerplan servers check` and `on`, with a real API server and BMCs that others wrote, judged by true power."""

import json
from types import SimpleNamespace

import pytest

from hack.cluster.api import NODE
from hack.cluster.bmcs import PASSWORD, Fault, IpmiBmcs, RedfishBmcs, System
from hack.cluster.control_plane import ControlPlane
from hack.cluster.nodes import Nodes, Shape
from hack.cluster.operator import Operator
from hack.cluster.process import wait_for
from hack.cluster.rack import SERVER_POOL, Rack
from hack.cluster.tools import ROOT
from powerplan.api.server_pool import LEAVE_ALONE_ANNOTATION, STATE_ANNOTATION
from powerplan.cli.servers import power_on
from tests.cli.command import run

pytestmark = pytest.mark.local

BRISK = {"minOffTime": "0s", "minOnTime": "0s", "powerOnInterval": "0s"}


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    with (
        ControlPlane(folder) as plane,
        Nodes(plane.cluster) as nodes,
        RedfishBmcs(folder / "redfish", [System(name, watts=250) for name in "abcdefgh"], tls=True) as redfish,
        IpmiBmcs(folder / "ipmi", [System("i")]) as ipmi,
        Rack(nodes, "default") as rack,
    ):
        plane.cluster.install_crds(ROOT / "manifests" / "crd.yaml")
        for bmcs in (redfish, ipmi):
            rack.add(bmcs, bmcs.systems, Shape({"cpu": "4", "memory": "8Gi"}), boot_seconds=0)
        yield SimpleNamespace(cluster=plane.cluster, api=plane.cluster.api, rack=rack, redfish=redfish, folder=folder)


@pytest.fixture
def servers(room, capsys):
    def command(*arguments):
        result = run(capsys, "servers", *arguments, "--kubeconfig", room.cluster.kubeconfig, "-o", "json")
        assert PASSWORD not in result.out + result.err
        return result.code, {each["node"]: each for each in json.loads(result.out)["servers"]}

    yield command
    room.api.delete(SERVER_POOL)


def manifest(room, body):
    (file := room.folder / "pool.json").write_text(json.dumps(body))
    return file


def switch_off(room, name, *, state="Off"):
    """As the operator leaves it, or with no state as somebody else does."""
    if state:
        patch = {"metadata": {"annotations": {STATE_ANNOTATION: state}}, "spec": {"unschedulable": True}}
        room.api.patch(NODE, name, "", patch, manager="powerplan")
    room.redfish.set_power(name, "Off")
    wait_for(lambda: not room.rack.is_ready(name))


def cordoned(room, names):
    return "".join(name for name in names if room.api.get(NODE, name)["spec"].get("unschedulable"))


def results(found):
    return {node: each["result"] for node, each in found.items()}


def test_check_names_each_fault_and_switches_nothing(room, servers):
    body = room.rack.pool("rack", "abcdi", replicas=0)
    code, found = servers("check", "--file", manifest(room, body))
    assert (code, [each["watts"] for each in found.values()]) == (0, [250] * 4 + [None])
    assert {(each["reachable"], each["power"], each["matches"]) for each in found.values()} == {(True, "On", True)}

    a, b, c, _, _ = (each["bmc"] for each in body["spec"]["servers"])
    a["address"], b["address"], c["credentialsName"] = b["address"], a["address"], "missing"
    body["spec"]["servers"].append(room.rack.entry("e") | {"node": "gone"})
    room.api.create(body)
    code, found = servers("check", "rack")
    assert code == 1
    assert {node: each["fault"] for node, each in found.items() if each["fault"]} == {
        "a": "its BMC address is that of b",
        "b": "its BMC address is that of a",
        "c": "the Secret default/missing does not exist",
        "gone": "there is no such Node",
    }
    assert (found["a"]["matches"], found["c"]["reachable"]) == (False, False)
    assert not any(map(room.redfish.resets, "abcde"))


def test_on_brings_back_what_an_operator_that_has_died_switched_off(room, servers):
    room.api.create(room.rack.pool("rack", "abi", replicas=0, **BRISK))
    with Operator(room.cluster.kubeconfig, "--server-pools", "--workers=1", log=room.folder / "operator.log"):
        wait_for(lambda: not any(map(room.rack.is_ready, "abi")))
    code, found = servers("on")
    assert (code, results(found)) == (0, dict.fromkeys("abi", "On"))
    assert all(map(room.rack.is_ready, "abi")) and not cordoned(room, "abi")
    assert room.redfish.resets("a") == ["GracefulShutdown", "On"]
    assert "replicas" not in room.api.get(SERVER_POOL, "rack")["spec"]
    room.cluster.kubectl("scale", "serverpool", "rack", "--replicas=3")


def test_on_carries_on_past_failures_and_leaves_what_is_somebody_elses(room, servers, monkeypatch):
    monkeypatch.setattr(power_on, "RESEND_SECONDS", 0.5)
    room.cluster.kubectl("cordon", "c")
    for name, state in {"c": None, "d": "Off", "e": "Failed", "f": "Off", "g": "Off"}.items():
        switch_off(room, name, state=state)
    room.api.patch(NODE, "d", "", {"metadata": {"annotations": {LEAVE_ALONE_ANNOTATION: "true"}}})
    draining = {"metadata": {"annotations": {STATE_ANNOTATION: "Draining"}}, "spec": {"unschedulable": True}}
    room.api.patch(NODE, "h", "", draining, manager="powerplan")
    room.redfish.inject("f", Fault.IGNORE_RESET)
    body = room.rack.pool("deleted", "cdefgh", **BRISK)
    body["spec"]["servers"][4]["bmc"]["address"] = room.redfish.address("a")

    code, found = servers("on", "--file", manifest(room, body))
    assert code == 1
    assert results(found) == {"c": "LeftAlone", "d": "LeftAlone", "e": "On", "f": "Failed", "g": "Failed", "h": "On"}
    assert (cordoned(room, "cdefgh"), [name for name in "cdefgh" if room.rack.is_on(name)]) == ("cdfg", ["e", "h"])

    room.redfish.inject("f", None)
    code, found = servers("on", "--all", "--file", manifest(room, room.rack.pool("deleted", "cdfg", **BRISK)))
    assert (code, all(map(room.rack.is_on, "cdfg")), cordoned(room, "cdfg")) == (0, True, "c")

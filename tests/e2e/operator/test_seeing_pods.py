"""What the operator sees of Nodes, pods and Machines: Cluster API in one real API server, and its Nodes in another."""

import asyncio
import contextlib
import inspect
import os
import re
import signal
import threading
import time
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest
import yaml

from hack.cluster.api import MACHINE_DEPLOYMENT, NODE
from hack.cluster.control_plane import ControlPlane
from hack.cluster.management import Management
from hack.cluster.nodes import Nodes, Shape
from hack.cluster.operator import Operator
from hack.cluster.pods import BUDGET, POD, budget, deployment, running_pods
from hack.cluster.process import run, wait_for
from hack.cluster.provider import MACHINE, Hardware
from hack.cluster.tools import ROOT, script
from hack.cluster.truth import State
from hack.cluster.workload_cluster import KUBECONFIG_SECRET, WorkloadCluster
from powerplan.api.parse import parse_spec
from powerplan.control.state.pods import Removal
from powerplan.errors import RunError
from powerplan.operator.cluster import workload
from powerplan.operator.kinds.table import load_kinds
from powerplan.operator.kubernetes import watch
from powerplan.operator.kubernetes.client import Kube, NotLeaderError
from powerplan.operator.targets.caches import TargetCaches
from powerplan.operator.targets.claims import Claim, Claims
from powerplan.operator.targets.pools import Pools
from powerplan.placement import REMOVING_TAINT, Taint
from tests.e2e.operator.faults import FaultyApi
from tests.manual import following
from tests.specs import from_pods, shaped

pytestmark = pytest.mark.local

THROUGH_SECRET = {"kubeconfigSecretRef": {"name": KUBECONFIG_SECRET}}
GPU = Shape({"cpu": "8", "memory": "1Gi", "nvidia.com/gpu": "2"}, taints=[{"key": "gpu", "effect": "NoSchedule"}])


@pytest.fixture(scope="module")
def two(tmp_path_factory):
    with (
        ControlPlane(tmp_path_factory.mktemp("management")) as management,
        ControlPlane(tmp_path_factory.mktemp("workload")) as other,
        Nodes(management.cluster) as own_nodes,
        Nodes(other.cluster) as nodes,
        Management(management),
        WorkloadCluster(management.cluster, nodes) as fleet,
    ):
        management.cluster.install_crds(ROOT / "manifests" / "crd.yaml")
        fleet.add("web", 3, Hardware())
        fleet.add("gpu", 0, Hardware(GPU), described=True)
        yield SimpleNamespace(
            management=management.cluster, plane=other, api=other.cluster.api, own_nodes=own_nodes, fleet=fleet
        )


class Seer:
    """The operator's caches, on an event loop of their own."""

    def __init__(self, kubeconfig, namespace, allowed=True):
        self._loop, self._namespace, self._stack = asyncio.new_event_loop(), namespace, contextlib.ExitStack()
        self._thread = threading.Thread(target=self._loop.run_forever)
        self._thread.start()
        self.kube = self.do(Kube(str(kubeconfig)).__aenter__)
        self._caches = TargetCaches(
            kube=self.kube,
            claims=Claims(lambda *_: None),
            by_namespace=True,
            allow_cluster_scoped=frozenset([namespace] * allowed),
            allow_kubeconfig_secrets=frozenset([namespace] * allowed),
            reread_plan=None,
        )

    def do(self, function, *arguments):
        async def call():
            return await result if inspect.isawaitable(result := function(*arguments)) else result

        return asyncio.run_coroutine_threadsafe(call(), self._loop).result()

    def plan(self, *pools, pods=THROUGH_SECRET):
        claim = Claim(created="", namespace=self._namespace, name="web", targets=frozenset(), held=frozenset())
        spec = parse_spec(from_pods(*pools, pods=pods))
        return self.do(Pools, self._caches, claim, spec, load_kinds(), lambda: None, self._stack)

    def until(self, pools, check):
        """The pools' members, once `check` holds for them."""

        def look():
            self.do(pools.refresh)
            members = pools.members(pools.cluster.snapshot(time.time()), {})
            return not pools.cluster.doubt and check(*members) and members

        return wait_for(look)

    def close(self):
        self.do(self._stack.close)
        self.do(self.kube.__aexit__)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


@pytest.fixture
def seer(two, monkeypatch):
    monkeypatch.setattr(workload, "REREAD_SECONDS", 0.5)
    monkeypatch.setattr(watch, "_LONGEST_WAIT", 1)
    with contextlib.ExitStack() as stack:
        yield lambda kubeconfig=two.management.kubeconfig, **options: stack.enter_context(
            contextlib.closing(Seer(kubeconfig, two.fleet.namespace, **options))
        )


def settled(web, *_):
    return len(web.nodes) == 3 and not web.doubt and web.removal is Removal.MARKED and web.shape


def test_each_flag_allows_its_own_way_to_the_pods(seer):
    denied = seer(allowed=False)
    for pods, flag in (({}, "--allow-cluster-scoped"), (THROUGH_SECRET, "--allow-kubeconfig-secrets")):
        pools = denied.plan("web", pods=pods)
        denied.do(pools.refresh)
        assert pools.cluster is None
        assert flag in pools.forbidden[0].message


def test_a_pools_nodes_are_found_in_the_workload_cluster_and_not_by_name_in_this_one(two, seer):
    sees = seer()
    pools = sees.plan("web", "gpu")
    web, gpu = sees.until(pools, settled)
    assert set(web.nodes) == set(two.fleet.provider.truth.machines("web"))
    assert (web.shape.resources["cpu"], gpu.nodes, gpu.doubt) == (32, (), None)
    assert (gpu.shape.resources["nvidia.com/gpu"], gpu.shape.taints) == (2, (Taint("gpu"),))

    selecting = sees.plan(shaped("web", None, nodeSelector=two.fleet.node_selector("web")))
    assert selecting.cluster is pools.cluster
    sees.until(selecting, lambda _: sees.do(selecting.states)[0].nodes == 3)

    here = sees.plan("web", pods={})
    sees.until(here, lambda web: web.doubt and web.doubt.reason == "NodesNotFound")
    two.own_nodes.join(web.nodes[0], Shape(), provider_id="another://machine")
    assert sees.until(here, lambda web: web.doubt.reason == "NodesElsewhere")[0].nodes == ()
    two.management.api.delete(NODE, web.nodes[0])


def test_taints_and_evictions_respect_others_and_the_lease(two, seer):
    sees, api, namespace = seer(), two.api, two.fleet.namespace
    pools = sees.plan("web")
    cluster, node = pools.cluster, sees.until(pools, settled)[0].nodes[0]
    api.patch(NODE, node, "", {"spec": {"taints": []}})
    theirs = [{"key": "theirs", "effect": "PreferNoSchedule"}]

    async def meddle(_):
        api.patch(NODE, node, "", {"spec": {"taints": theirs}})

    sees.kube.guard = meddle
    before = cluster.snapshot(0)
    sees.do(cluster.taint, node, "plan")
    assert (before.nodes[node].removing, cluster.snapshot(0).nodes[node].removing) == (None, "plan")
    assert [taint["key"] for taint in api.get(NODE, node)["spec"]["taints"]] == ["theirs", REMOVING_TAINT]
    sees.kube.guard = None
    sees.do(cluster.untaint, node)
    sees.do(cluster.untaint, "gone")
    assert api.get(NODE, node)["spec"]["taints"] == theirs

    api.create(deployment("app", 2, requests={"cpu": "1"}), namespace)
    api.create(budget("app", max_unavailable=0), namespace)
    running = wait_for(lambda: len(found := running_pods(api, namespace)) == 2 and found)
    wait_for(lambda: api.get(BUDGET, "app", namespace)["status"]["currentHealthy"] == 2)
    sees.do(cluster.reread, running.values())
    evicted, finished = cluster.snapshot(0).pods
    assert sees.do(cluster.evict, evicted) is False
    api.delete(BUDGET, "app", namespace)

    async def deposed(_):
        raise NotLeaderError

    sees.kube.guard = deposed
    for write in ((cluster.evict, evicted), (cluster.taint, node, "plan"), (pools.mark, 0, node, "plan")):
        with pytest.raises(NotLeaderError):
            sees.do(*write)
    sees.kube.guard = None
    assert sees.do(cluster.evict, replace(evicted, uid="an earlier pod of that name")) is True
    assert running_pods(api, namespace) == running
    wait_for(lambda: sees.do(cluster.evict, evicted))
    assert all(pod.terminating for pod in cluster.snapshot(0).pods if pod.uid == evicted.uid)
    assert evicted.name not in running_pods(api, namespace)

    api.patch(POD, finished.name, namespace, {"status": {"phase": "Succeeded"}}, subresource="status")
    wait_for(lambda: finished.uid not in {pod.uid for pod in cluster.snapshot(0).pods})


def test_cluster_api_removes_the_machine_that_was_marked(two, seer):
    sees, fleet, api = seer(), two.fleet, two.management.api
    fleet.add("marked", 3, Hardware())
    pools = sees.plan("marked")
    first, second, last = sees.until(pools, settled)[0].nodes
    for node in (second, last):
        sees.do(pools.mark, 0, node, "plan")
    sees.do(pools.unmark, 0, second)
    assert pools.members(pools.cluster.snapshot(0), {})[0].marked == {last: "plan"}
    api.patch(MACHINE_DEPLOYMENT, "marked", fleet.namespace, {"spec": {"replicas": 2}})
    sees.until(pools, lambda pool: pool.nodes == (first, second))
    assert set(fleet.provider.truth.machines("marked", State.SERVING)) == {first, second}


def test_a_secret_is_followed_with_only_the_right_to_get_it_and_is_never_quoted(two, seer, caplog):
    caplog.set_level("DEBUG", "powerplan")
    management, other, namespace = two.management, two.plane.cluster, two.fleet.namespace
    management.kubectl("-n", namespace, "create", "serviceaccount", "operator")
    management.kubectl("-n", namespace, "create", "role", "one", "--verb=get", "--resource=secret", "--resource-name=k")
    management.kubectl(
        "-n", namespace, "create", "rolebinding", "one", "--role=one", f"--serviceaccount={namespace}:operator"
    )
    other.kubectl("-n", namespace, "create", "serviceaccount", "powerless")
    sees = seer(management.kubeconfig_for(namespace, service_account="operator"))
    cluster, doubts = sees.plan("web", pods={"kubeconfigSecretRef": {"name": "k"}}).cluster, []

    def store(text, key="value"):
        management.apply(
            {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "k"}, "stringData": {key: text}},
            namespace=namespace,
        )

    def await_doubt(words):
        doubts.append(wait_for(lambda: words in (doubt := cluster.doubt or "") and doubt, what=words))

    await_doubt("Secret k is not found")
    store(good := other.kubeconfig_for(namespace).read_text(), "other")
    await_doubt("has no key value")
    store(other.kubeconfig_for(namespace, service_account="powerless").read_text())
    await_doubt("may not be listed")
    store(good)
    wait_for(lambda: not cluster.doubt and cluster.snapshot(0).nodes)
    store(management.kubeconfig_for(namespace).read_text())
    wait_for(lambda: not cluster.doubt and not cluster.snapshot(0).nodes, what="the other server's Nodes to go")
    store(good.replace("token:", "tokenFile:"))
    await_doubt("names a local file (tokenFile)")
    store(good.replace("https://127.0.0.1", "https://localhost").replace("certificate-authority-data", "ignored"))
    await_doubt("not one that the kubeconfig trusts")
    token = yaml.safe_load(good)["users"][0]["user"]["token"]
    for content in (token, other.api.server.rpartition("/")[2], "localhost", "powerless"):
        assert content not in "".join([*doubts, caplog.text])


def test_a_silent_or_stopped_workload_cluster_is_a_doubt_that_holds_up_no_read(two, seer, monkeypatch):
    monkeypatch.setattr(watch, "WATCH_SECONDS", 2)
    monkeypatch.setattr(watch, "_GRACE_SECONDS", 1)
    sees = seer()
    pools = sees.plan(shaped("web", None, nodeSelector=two.fleet.node_selector("web")))
    sees.until(pools, settled)
    os.kill(two.plane.api_server.pid, signal.SIGSTOP)
    try:
        wait_for(lambda: "silent" in (pools.cluster.doubt or ""))
        sees.do(lambda: pools.refresh(distrust_cache=True))
        assert sees.do(pools.states)[0].ready == 3
    finally:
        os.kill(two.plane.api_server.pid, signal.SIGCONT)
    sees.until(pools, settled)
    two.plane.stop_api_server()
    try:
        wait_for(lambda: "takes no connection" in (pools.cluster.doubt or ""))
    finally:
        two.plane.start_api_server()
    sees.until(pools, settled)


def test_getting_started_from_init_to_enforcing(two, tmp_path):
    """It scales every pool down, so it is the last."""
    api, file, fleet = two.management.api, tmp_path / "plan.yaml", two.fleet
    follow = partial(following(two.management.kubeconfig, tmp_path), page="guides/getting-started.md")

    def counts():
        return {each["metadata"]["name"]: each["spec"]["replicas"] for each in api.items(MACHINE_DEPLOYMENT)}

    with WorkloadCluster(two.management, two.own_nodes) as own:
        own.add("own", 1, Hardware())
        wait_for(lambda: any("nodeRef" in each.get("status", ()) for each in api.items(MACHINE, own.namespace)))
        with FaultyApi(two.management, "default", tmp_path) as proxy:
            following(proxy.kubeconfig, tmp_path)("1. Init", "guides/getting-started.md")
            with pytest.raises(RunError, match=r"no node pool is found in namespace default.*ServerPool"):
                run([script("powerplan"), "init", f"--kubeconfig={proxy.kubeconfig}", "--namespace=default"])
        assert {method for method, _ in proxy.requests} == {"GET"}
        plans = {each["metadata"]["namespace"]: each["spec"] for each in yaml.safe_load_all(file.read_text()) if each}
        assert (plans[own.namespace]["pods"], [each["name"] for each in plans[own.namespace]["pools"]]) == ({}, ["own"])
        assert plans[fleet.namespace]["pods"]["kubeconfigSecretRef"]["name"] == KUBECONFIG_SECRET

        flags = [f"{flag}={value}" for flag, value in re.findall(r"(--allow-\S+) (\S+)", file.read_text())]
        before = counts()
        with Operator(two.management.kubeconfig, *flags, log=tmp_path / "operator.log"):
            follow("2. Apply")
            assert "desiredReplicas" in follow("3. Read the advice")
            assert counts() == before
            follow("4. Enforce")
            wait_for(lambda: counts()["own"] == 0 and counts()["web"] < 3, what="empty Nodes to go", timeout=120)

import copy
import gc
import pickle
import weakref

import pytest

from benchmarks.placement_clusters import container, fixed_objects, manifest, plural, random_cluster, read_all
from powerplan.placement import SOURCES, Ask, Offer, Shape, choose, order_for, read_node, read_pod, workload
from tests.placement.clusters import budget, node, pod, reason, snapshot


def cores(name, cpu, **fields):
    return container(name, {"cpu": cpu}, **fields)


def running_with(cpu, **more):
    return {"containerStatuses": [{"name": "main", "resources": {"requests": {"cpu": cpu}}}], **more}


SIDECAR = cores("side", "2", restartPolicy="Always")
INFEASIBLE = [{"type": "PodResizePending", "status": "True", "reason": "Infeasible"}]


@pytest.mark.parametrize(
    ("fields", "cpu"),
    [
        ({"containers": [cores("a", "100m"), cores("b", "200m")]}, 0.3),
        ({"containers": [cores("a", "100u"), cores("b", "100u")]}, 0.001),
        ({"initContainers": [cores("a", "3"), cores("b", "2")]}, 3),
        ({"initContainers": [SIDECAR]}, 3),
        ({"initContainers": [SIDECAR, cores("a", "4")]}, 6),
        ({"initContainers": [cores("a", "4"), SIDECAR]}, 4),
        ({"overhead": {"cpu": "250m"}}, 1.25),
        ({"resources": {"requests": {"cpu": "5"}}, "overhead": {"cpu": "1"}}, 6),
        ({"resources": {"requests": {"memory": "1Gi"}}}, 1),
        ({"status": running_with("2")}, 2),
        ({"status": running_with("500m")}, 1),
        ({"status": running_with("500m", conditions=INFEASIBLE)}, 0.5),
        ({"status": {"containerStatuses": [{"name": "main", "allocatedResources": {"cpu": "3"}}]}}, 3),
    ],
)
def test_requests_add_up_as_the_scheduler_adds_them(fields, cpu):
    assert read_pod(pod("web", "a", **fields)).template.requests["cpu"] == cpu


def test_a_stateful_sets_pods_share_a_template_which_is_freed_with_them():
    def replica(name):
        labels = {"app": "only-here", "statefulset.kubernetes.io/pod-name": name}
        volumes = [{"name": "data", "persistentVolumeClaim": {"claimName": f"data-{name}"}}]
        return read_pod(pod(name, "a", metadata={"labels": labels}, volumes=volumes))

    first, second = replica("db-0"), replica("db-1")
    assert first.template is second.template
    assert second.labels["statefulset.kubernetes.io/pod-name"] == "db-1"
    assert pickle.loads(pickle.dumps(first)) == first
    template = weakref.ref(first.template)
    del first, second
    gc.collect(0)
    assert template() is None


def test_a_daemon_sets_pods_share_a_template_and_keep_their_room_before_they_are_bound():
    def daemon(on):
        terms = [{"matchFields": [{"key": "metadata.name", "operator": "In", "values": [on]}]}]
        affinity = {"nodeAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": terms}}}
        return pod(f"agent-{on}", cpu=32, owner="DaemonSet", affinity=affinity)

    cluster = snapshot(node("a"), node("b"), daemon("a"), daemon("b"), pod("web", "a"))
    assert cluster.pods[0].template is cluster.pods[1].template
    assert not cluster.waiting
    assert reason(cluster) == "NoRoom"


def test_a_heartbeat_changes_nothing():
    later = node("a")
    later["status"]["conditions"][0]["lastHeartbeatTime"] = "2026-01-01T00:00:00Z"
    later["metadata"]["resourceVersion"] = "9"
    assert read_node(later) == read_node(node("a"))


def test_only_refused_pods_that_may_bring_a_node_are_waiting():
    cluster = snapshot(
        pod("refused"),
        pod("untried", status={"conditions": []}),
        pod("nominated", status={"nominatedNodeName": "a"}),
        pod("gated", schedulingGates=[{"name": "x"}]),
        pod("expendable", priority=-11),
        pod("low", priority=-10),
        pod("failed", status={"phase": "Failed"}),
    )
    assert [each.name for each in cluster.waiting] == ["refused", "low"]
    assert [each.name for each in cluster.unbound] == ["refused", "untried", "nominated", "low"]


def test_a_pod_that_cannot_be_read_holds_its_node_and_closes_it_to_others():
    cluster = snapshot(node("a"), node("b"), pod("odd", "a", cpu="1e300"), pod("web", "b"))
    assert (reason(cluster, "a"), reason(cluster, "b")) == ("Unjudgeable", "NoRoom")


def spoilt(body):
    """The body with each of its values in turn replaced by one of the wrong form."""
    for key in range(len(body)) if isinstance(body, list) else body if isinstance(body, dict) else ():
        for value in (None, -(10**30), "x", [{}], {"a": []}, *spoilt(body[key])):
            changed = copy.copy(body)
            changed[key] = value
            yield changed


def test_no_object_of_the_wrong_form_raises():
    daemons = manifest("apps/v1", "DaemonSet", "agent", spec={"template": pod("agent")})
    objects = [*fixed_objects(), *random_cluster(3).objects, budget("app0", 1), daemons]
    for source in SOURCES:
        body = max((each for each in objects if plural(each["kind"]) == source.plural), key=lambda each: len(str(each)))
        variants = [each | {"kind": body["kind"]} for each in spoilt(body)]
        cluster = read_all([*objects, *variants, pod("late")])
        assert len(choose(cluster, [Ask(cluster.nodes, 1)]).going) == 1
        assert workload(cluster)
        assert len(order_for(cluster, [Offer(Shape(resources={"cpu": 8}), room=1)]).new) == 1

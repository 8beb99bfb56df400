import pytest

from powerplan.operator.reconcile.pods.evicted import Evicted, Fate
from tests.placement.clusters import nodes, pod, snapshot


def cluster(*pods, owner="ReplicaSet"):
    """Each pod is a name and its Node."""
    return snapshot(nodes("ab"), [pod(name, on, owner=owner, metadata={"uid": name}) for name, on in pods])


def after_evicting(owner="ReplicaSet"):
    evicted, before = Evicted(), cluster(("web-0", "a"), ("web-stranded", None), owner=owner)
    evicted.follow(before, {"a"}, 0)
    evicted.add(before.pods_on("a")[0])
    return evicted


@pytest.mark.parametrize(("owner", "waits_at_60"), [("ReplicaSet", False), ("Job", True), ("StatefulSet", True)])
def test_a_replacement_is_waited_for_as_long_as_its_controller_may_take(owner, waits_at_60):
    evicted = after_evicting(owner)
    assert [evicted.follow(cluster(), {"a"}, now).missing for now in (1, 60, 200)] == [True, waits_at_60, False]


def test_a_replacement_that_has_a_node_ends_the_wait_whatever_waited_before():
    assert after_evicting("Job").follow(cluster(("web-1", "b"), ("web-stranded", None)), {"a"}, 1) == Fate()


def test_a_replacement_with_no_node_is_given_up_on_in_time():
    evicted, waiting = after_evicting(), cluster(("web-1", None))
    assert evicted.follow(waiting, {"a"}, 1) == Fate(homeless=True)
    assert evicted.follow(waiting, {"a"}, 30).unplaced.name == "web-1"


def test_a_replacement_on_the_node_being_drained_is_noticed():
    assert after_evicting().follow(cluster(("web-1", "a")), {"a"}, 1).returned.name == "web-1"


@pytest.mark.parametrize(
    ("old", "new", "labels"),
    [
        pytest.param("db-0", "db-0", {"controller-revision-hash": "next"}, id="new-revision"),
        pytest.param("a-b" + "c" * 55 + "11111", "a-b" + "c" * 55 + "22222", {}, id="label-added-later"),
        pytest.param("one", "another", {"role": "primary"}, id="unlike-names"),
    ],
)
def test_a_replacement_is_known_by_its_name_or_by_its_labels(old, new, labels):
    before = snapshot(nodes("ab"), pod(old, "a", metadata={"uid": "old", "labels": {"role": "primary"}}))
    evicted = Evicted()
    evicted.follow(before, {"a"}, 0)
    evicted.add(before.pods[0])
    stranger = pod("other-0", metadata={"uid": "other"})
    assert evicted.follow(snapshot(stranger), {"a"}, 1) == Fate(missing=True)
    after = snapshot(stranger, pod(new, metadata={"uid": "new", "labels": labels}))
    assert evicted.follow(after, {"a"}, 1) == Fate(homeless=True)

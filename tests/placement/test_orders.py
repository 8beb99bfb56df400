import random
from dataclasses import replace

import pytest

from benchmarks.placement_clusters import ZONE
from powerplan.placement import NO_POOL_FITS, POOLS_FULL, UNJUDGEABLE, Offer, Shape, Taint, as_new, order_for
from powerplan.placement.orders import packer
from tests.placement.clusters import apart_from, near, node, pod, pods, snapshot, spread

SMALL, LARGE = Shape(resources={"cpu": 12}), Shape(resources={"cpu": 32})
GPU = Shape(resources={"cpu": 32, "x/gpu": 1})


def waiting(count, cpu=10, app="web", **fields):
    return pods(app, [None] * count, cpu, **fields)


def new(objects, *offers):
    return order_for(snapshot(objects), offers).new


@pytest.mark.parametrize(("count", "expected"), [(1, (1, 0)), (2, (2, 0)), (3, (0, 1)), (4, (1, 1)), (300, (0, 100))])
def test_the_cheapest_nodes_for_the_packing_are_ordered(count, expected):
    assert new(waiting(count), Offer(SMALL, room=999, cost=1), Offer(LARGE, room=999, cost=2.5)) == expected


def test_a_pod_rides_on_the_node_that_another_needs():
    objects = [*waiting(1), pod("train", requests={"x/gpu": "1"})]
    assert new(objects, Offer(SMALL, room=9, cost=1), Offer(GPU, room=9, cost=9)) == (0, 1)


def test_nodes_that_are_coming_are_used_first_and_a_last_resort_last():
    offers = [
        Offer(SMALL, coming=2, cost=9),
        Offer(SMALL, room=9, cost=1, last_resort=True),
        Offer(SMALL, room=1, cost=5),
    ]
    result = order_for(snapshot(waiting(4)), offers)
    assert (result.awaited, result.new) == ((2, 0, 0), (0, 1, 1))


def test_room_on_a_node_that_is_there_counts_once():
    assert new([node("a", 25), *waiting(3)], Offer(SMALL, room=9)) == (1,)


@pytest.mark.parametrize(
    ("fields", "reason", "words"),
    [
        ({"cpu": 13}, NO_POOL_FITS, "no pool can hold pod red/web: 1 with too little cpu"),
        ({"nodeSelector": {"kubernetes.io/hostname": "a"}}, NO_POOL_FITS, "labels that it does not select"),
        (near("db"), NO_POOL_FITS, "no pod that it must be near"),
        ({"schedulerName": "volcano"}, UNJUDGEABLE, "another scheduler"),
    ],
)
def test_a_pod_that_no_pool_can_hold_orders_nothing_and_says_why(fields, reason, words):
    result = order_for(snapshot(pod("web", **fields)), [Offer(SMALL, room=9), Offer(None, room=9)])
    assert (result.new, [each.reason for each in result.stranded]) == ((0, 0), [reason])
    assert words in result.stranded[0].message


def test_a_tainted_pool_or_none_at_all_holds_no_pod():
    for offers in ([], [Offer(None)], [Offer(replace(SMALL, taints=(Taint("gpu"),)), room=9)]):
        assert [each.reason for each in order_for(snapshot(waiting(1)), offers).stranded] == [NO_POOL_FITS]


def test_pods_beyond_a_pools_room_are_told_that_it_is_full():
    result = order_for(snapshot(waiting(3)), [Offer(SMALL, room=1)])
    assert (result.new, [each.reason for each in result.stranded]) == ((1,), [POOLS_FULL] * 2)


def test_rules_among_waiting_pods_count():
    assert new(waiting(20, 1, **apart_from("web")), Offer(LARGE, room=99)) == (20,)
    assert new([*waiting(1, 2, **near("db")), pod("db")], Offer(LARGE, room=99)) == (1,)


def test_spread_orders_from_the_pool_in_the_zone_that_lacks_pods():
    objects = [node("a", labels={ZONE: "x"}), node("b", 0, labels={ZONE: "y"}), pod("web-old", "a")]
    offers = [Offer(replace(LARGE, labels={ZONE: zone}), room=9, cost=cost) for zone, cost in (("x", 1), ("y", 2))]
    assert new([*objects, *waiting(4, 1, **spread("web", ZONE))], *offers) == (0, 1)


def test_a_pool_over_several_zones_can_hold_a_pod_that_needs_one_of_them():
    offer = Offer(replace(LARGE, varied={ZONE: ("x", "y")}), room=9)
    assert [new(waiting(1, nodeSelector={ZONE: zone}), offer) for zone in "xyz"] == [(1,), (1,), (0,)]


def test_when_the_work_runs_out_the_rest_are_neither_ordered_for_nor_stranded(monkeypatch):
    monkeypatch.setattr(packer, "_MOST_STEPS", 20)
    result = order_for(snapshot(waiting(50, **apart_from("web"))), [Offer(SMALL, room=99)])
    assert 0 < result.new[0] < 50
    assert not result.stranded


def test_nothing_more_is_ordered_once_the_orders_are_coming():
    for seed in (*range(20), 220, 275, 495):
        rng = random.Random(seed)
        rules = [{}, {}, apart_from("app0"), {"requests": {"x/gpu": "1"}}]
        apps = (waiting(rng.randint(1, 6), rng.randint(1, 20), f"app{at}", **rng.choice(rules)) for at in range(4))
        cluster = snapshot(*apps)
        offers = [Offer(each, rng.randint(0, 2), rng.randint(0, 9), rng.uniform(1, 3)) for each in (SMALL, LARGE, GPU)]
        ordered = zip(offers, order_for(cluster, offers).new, strict=True)
        later = [replace(offer, coming=offer.coming + count, room=offer.room - count) for offer, count in ordered]
        assert order_for(cluster, later).new == (0, 0, 0), seed


def test_servers_that_a_pod_s_rules_forbid_are_not_tried_one_by_one(monkeypatch):
    tries, original = [], packer.Packer._try
    monkeypatch.setattr(packer.Packer, "_try", lambda *arguments: tries.append(1) or original(*arguments))
    off = [node(f"s{at}", 12, labels={ZONE: "abc"[at // 20]}, cordoned=True) for at in range(60)]
    cluster = snapshot(off, waiting(30, **spread("web", ZONE)))
    servers = [as_new(cluster, each) for each in cluster.nodes.values()]
    assert order_for(cluster, [Offer(SMALL, room=60, nodes=servers)]).new == (30,)
    assert len(tries) == 30

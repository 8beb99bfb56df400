"""What a plan's pods hold up or lack, as findings and as `status.pods`."""

import contextlib
import json
from collections.abc import Iterator

from powerplan.api.base import Json
from powerplan.api.pods_status import MAX_LISTED, MAX_REASON, MAX_SHAPE
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.pods import NOT_SEEN, HeldPool, PodReport
from powerplan.control.state.situation import PoolState, Situation
from powerplan.placement import POOLS_FULL, Shape

_NAMED = 3


def pod_findings(situation: Situation) -> Iterator[Finding]:
    if (report := situation.pods) is None:
        return
    yield from (doubt for doubt in report.doubts if doubt is not NOT_SEEN)
    if report.doubts:
        return
    yield from _unplaceable(report)
    for spec, state in zip(situation.spec.pools, situation.pools, strict=True):
        if isinstance(state, PoolState) and spec.name not in report.shapes:
            message = (
                f"Pool {spec.name} has no Node, and its template does not say what one would offer, so none is ordered "
                "for pods. Set the pool's resources, or run one replica once."
            )
            yield Finding(Condition.UNKNOWN_SHAPE, "NoNodeOrTemplate", message, blocks=bool(report.stranded))
        if spec.name in report.unlike and not spec.capacity:
            message = (
                f"Pool {spec.name} has Nodes of unlike size, and is planned as if all were its smallest, so it may "
                "run too many, and orders none for a larger pod. Make a pool of each size."
            )
            yield Finding(Condition.UNKNOWN_SHAPE, "UnlikeNodes", message, blocks=False)
        if (held := report.held.get(spec.name)) and held.holds:
            reasons = " ".join(f"Node {hold.node}: {hold.message}." for hold in held.holds[:_NAMED])
            message = f"Pool {spec.name} keeps at least {held.replicas} replicas for its pods. {reasons}"
            yield Finding(Condition.NODES_HELD, held.holds[0].reason, message, blocks=False)


def may_lack_a_pool(situation: Situation) -> bool:
    """Whether pods wait that a pool of unknown shape might hold. That it is off is then no saving."""
    report = situation.pods
    return bool(report and report.stranded and any(pool.name not in report.shapes for pool in situation.spec.pools))


def pods_status(situation: Situation) -> Json:
    if (report := situation.pods) is None:
        return {}
    if report.doubts:
        return store_report(report)
    holds = [(pool, hold) for pool, held in report.held.items() for hold in held.holds]
    return {
        "pods": {
            "waiting": report.waiting,
            "unplaceable": len(report.stranded),
            "held": sum(held.nodes for held in report.held.values()),
            "draining": sum(map(len, report.draining.values())),
            "heldNodes": [
                {"node": hold.node, "pool": pool, "reason": hold.reason, "message": hold.message[:MAX_REASON]}
                | ({"pod": hold.pod.key} if hold.pod else {})
                for pool, hold in holds[:MAX_LISTED]
            ],
            "unplaceablePods": [
                {"pod": each.pod.key, "reason": each.reason, "message": each.message[:MAX_REASON]}
                for each in report.stranded[:MAX_LISTED]
            ],
            "pools": [_pool(spec.name, report) for spec in situation.spec.pools],
        }
    }


def store_report(report: PodReport) -> Json:
    """What stays in status while the pods cannot be judged."""
    return {"pods": {"pools": [_pool(name, report) for name in report.shapes]}} if report.shapes else {}


def restore_report(status: Json) -> PodReport:
    """The shapes and holds of an earlier process. What cannot be read is found again from the cluster."""
    shapes, held = {}, {}
    for pool in (status.get("pods") or {}).get("pools") or ():
        with contextlib.suppress(ValueError, TypeError, LookupError, AttributeError):
            shapes[pool["name"]] = Shape.from_json(json.loads(pool["shape"]))
        if "heldReplicas" in pool:
            held[pool["name"]] = HeldPool(replicas=pool["heldReplicas"])
    return PodReport(doubts=(NOT_SEEN,), shapes=shapes, held=held)


def _pool(name: str, report: PodReport) -> Json:
    pool: Json = {"name": name}
    if name in report.held:
        pool["heldReplicas"] = report.held[name].replicas
    if name in report.ordered:
        pool["replicasForWaitingPods"] = report.ordered[name]
    if name in report.shapes:
        shape = json.dumps(report.shapes[name].to_json(), separators=(",", ":"), sort_keys=True)
        pool |= {"shape": shape} if len(shape) <= MAX_SHAPE else {}
    return pool


def _unplaceable(report: PodReport) -> Iterator[Finding]:
    for reason in dict.fromkeys(each.reason for each in report.stranded):
        pods = [each for each in report.stranded if each.reason == reason]
        named = " ".join(f"{each.message[:1].upper()}{each.message[1:]}." for each in pods[:_NAMED])
        more = f" And {len(pods) - _NAMED} more." * (len(pods) > _NAMED)
        yield Finding(Condition.UNPLACEABLE_PODS, reason, f"{named}{more}", blocks=reason == POOLS_FULL)

"""The taints and delete marks of one plan. While there are any, a finalizer and a note on the plan lead to them."""

import asyncio
import contextlib
import hashlib
import json
from collections.abc import Awaitable, Collection, Iterable

from powerplan.api.base import Json
from powerplan.api.parse import parse_spec
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.pod_guard import staying_nodes, surplus
from powerplan.control.state.situation import Unseen
from powerplan.errors import InputError
from powerplan.operator.kubernetes.client import PLANS, ApiError
from powerplan.operator.reconcile.plan_object import MARKS, PlanObject
from powerplan.operator.reconcile.pods.observer import view_of
from powerplan.operator.reconcile.shared import Shared
from powerplan.operator.targets.pools import Pools
from powerplan.placement import is_drained

_ATTEMPTS = 4


def mark_value(plan: PlanObject) -> str:
    """Names the plan in a label's alphabet. One that is made again under its name finds the marks of the last."""
    digest = hashlib.sha256(f"{plan.namespace}/{plan.name}".encode()).hexdigest()[:8]
    return f"{f'{plan.namespace}_{plan.name}'[:54]}_{digest}"


def scope_of(spec: PowerPlanSpec) -> str:
    """The least spec that finds the same Nodes and Machines, whatever the plan is edited to."""
    assert spec.pods
    keys = {"name", "target_ref", "node_selector", "nodes_per_replica"}
    pools = [pool.model_dump(include=keys, by_alias=True, exclude_defaults=True) for pool in spec.pools]
    pods = spec.pods.model_dump(include={"kubeconfig_secret_ref"}, by_alias=True, exclude_none=True)
    return json.dumps({"pods": pods, "pools": pools}, separators=(",", ":"))


def spec_to_sweep(plan: PlanObject) -> Json:
    """From the note, or the plan's own if that is gone or damaged."""
    with contextlib.suppress(ValueError, LookupError, TypeError, RecursionError, InputError):
        note = json.loads(plan.marks or "")
        pools = [{**pool, "maxReplicas": 0, "watts": 0} for pool in note["pools"]]
        parse_spec(spec := {"mode": "Recommend", "pods": note["pods"], "pools": pools})
        return spec
    return plan.spec


async def write_all(writes: Iterable[Awaitable[None]]) -> None:
    """Raises the first error once all have ended. One that went on could come after the write that undoes it."""
    for outcome in await asyncio.gather(*writes, return_exceptions=True):
        if outcome is not None:
            raise outcome


async def note_scope(shared: Shared, plan: PlanObject, scope: str | None) -> None:
    """Add the finalizer and the note, or with None remove them. Raises ApiError."""
    path = PLANS.path(*plan.key)
    for attempts_left in reversed(range(_ATTEMPTS)):
        metadata = (await shared.kube.get(path))["metadata"]
        if metadata["uid"] != plan.uid or (scope and "deletionTimestamp" in metadata):
            raise ApiError(404, "the plan has been deleted")
        finalizers = [each for each in metadata.get("finalizers") or () if each != MARKS] + [MARKS] * bool(scope)
        fields = {"finalizers": finalizers, "annotations": {MARKS: scope}}
        try:
            patch = {"metadata": {"resourceVersion": metadata["resourceVersion"], **fields}}
            await shared.kube.patch(path, patch)
            break
        except ApiError as error:
            if error.status != 409 or not attempts_left:
                raise
    await shared.reread_plan(*plan.key)


async def lift_marks(spec: PowerPlanSpec, pools: Pools, value: str, *, but: Collection[str], give_up: bool) -> bool:
    """Lift all that have done their job or will not do it. Gives whether none is left. Raises ApiError.

    An empty Node keeps its marks while its target has yet to come down to its count, or the target would take another.
    With `give_up` it loses the taint, and keeps only the delete mark, which goes with its Machine.
    Marks may be left for as long as a target or its Machines cannot be read.
    """
    assert pools.cluster
    view = await view_of(pools, {})
    snapshot, members = view.snapshot, view.pools
    given_up, going, lifts = set[str](), set[str](), []
    unread = next((each.message for each in view.doubts if each.reason == "MachinesUnreadable"), None)
    for index, (pool, state, nodes) in enumerate(zip(spec.pools, pools.states(), members, strict=True)):
        staying = {node.name for node in staying_nodes(snapshot, nodes)}
        going |= set(nodes.nodes) - staying
        ours = {name for name in staying if value in (snapshot.nodes[name].removing, nodes.marked.get(name))}
        if isinstance(state, Unseen):
            if not state.gone:  # Its count may have been lowered.
                unread = state.finding.message
                given_up |= {name for name in ours & nodes.marked.keys() if is_drained(snapshot, name)}
        elif ours and not state.rolling_out and surplus(pool, state, snapshot, nodes):
            given_up |= {name for name in ours if is_drained(snapshot, name)}
        lifts += [pools.unmark(index, name) for name in ours - given_up - {*but} if nodes.marked.get(name) == value]
    await write_all(lifts)
    tainted = {name for name, node in snapshot.nodes.items() if node.removing == value and not node.leaving}
    await write_all(map(pools.cluster.untaint, tainted - going - {*but} - (set() if give_up else given_up)))
    if unread and give_up:
        raise ApiError(0, unread.rstrip("."))
    return not but and (give_up or not (given_up or unread))

"""Which Nodes a scale-down may take. The gate has judged it by sums; this judges it pod by pod."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from powerplan.api.pool import PoolSpec
from powerplan.control.pod_guard.view import staying_nodes, surplus
from powerplan.control.review.gate import lasting_fall
from powerplan.control.state.memory import Memory
from powerplan.control.state.pods import PoolNodes, Removal
from powerplan.control.state.situation import PoolState, Situation
from powerplan.placement import Ask, Hold, Node, Snapshot, choose, is_drained, to_evict

DRAIN_UNDONE, NOT_SERVING, MAY_BE_TAKEN = "DrainUndone", "NotServing", "MayBeTaken"


@dataclass(frozen=True, kw_only=True)
class Going:
    replicas: int
    nodes: tuple[str, ...]
    drain: bool
    """Whether these very Nodes go, once the plan has emptied them. If not, the target picks as many."""
    evictions: tuple[int, ...] = ()
    """For each Node. Where the target picks, those of the fullest."""


@dataclass(frozen=True, kw_only=True)
class Selection:
    """By the pool's place in the spec."""

    going: Mapping[int, Going] = field(default_factory=dict)
    holds: Mapping[int, Sequence[Hold]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class _Question:
    ask: Ask
    owed: int = 0
    """The Nodes in `ask` that an earlier scale-down is still to take."""
    drain: bool = False
    holds: Sequence[Hold] = ()


def select(
    situation: Situation,
    snapshot: Snapshot,
    pools: Sequence[PoolNodes],
    downs: Mapping[int, int],
    spared: Mapping[str, str] | None = None,
) -> Selection:
    """Of the replicas that `downs` would remove from each pool, those that can go together.

    `snapshot` is `open_to_pods`. `spared` has the Nodes that are not to be drained again yet, with why.
    """
    questions: dict[int, _Question] = {}
    for index, (spec, state, pool) in enumerate(zip(situation.spec.pools, situation.pools, pools, strict=True)):
        if isinstance(state, PoolState):
            question = _question(spec, state, snapshot, pool, downs.get(index, 0), spared or {})
            if question.ask.count or question.holds:
                questions[index] = question
    order = sorted(questions, key=lambda index: not questions[index].owed)
    choice = choose(snapshot, [questions[index].ask for index in order])
    chosen = dict(zip(order, choice.going, strict=True))
    # Nothing can be said of the room that is left while a target may yet take a Node that is not safe to lose.
    unsettled = any(each.ask.any_node and len(chosen[index]) < each.owed for index, each in questions.items())
    going, holds = {}, {}
    for index, question in questions.items():
        nodes, names = chosen[index][question.owed :], set(question.ask.nodes)
        if nodes and not unsettled:
            replicas = len(nodes) // situation.spec.pools[index].nodes_per_replica
            evictions = tuple(len(to_evict(snapshot, name)) for name in nodes)
            if question.ask.any_node:
                evictions = (max(len(to_evict(snapshot, name)) for name in names),) * len(nodes)
            going[index] = Going(replicas=replicas, nodes=nodes, drain=question.drain, evictions=evictions)
        holds[index] = [*question.holds, *(hold for hold in choice.holds if hold.node in names)]
    return Selection(going=going, holds=holds)


def worth_evicting(situation: Situation, memory: Memory, selection: Selection) -> Selection:
    """Less the Nodes that would be ordered again too soon for their pods. No plan has a price for an eviction."""
    going = {}
    for index, each in selection.going.items():
        size, replicas = situation.spec.pools[index].nodes_per_replica, 0
        for evictions in each.evictions[size - 1 :: size]:
            if evictions and lasting_fall(situation, memory, index, evictions * size) <= replicas:
                break
            replicas += 1
        if replicas:
            going[index] = replace(each, replicas=replicas, nodes=each.nodes[: replicas * size])
    return replace(selection, going=going)


def _question(
    spec: PoolSpec, state: PoolState, snapshot: Snapshot, pool: PoolNodes, replicas: int, spared: Mapping[str, str]
) -> _Question:
    nodes, count = staying_nodes(snapshot, pool), replicas * spec.nodes_per_replica
    if pool.removal in (Removal.ANY, Removal.ITSELF):
        owed = min(len(nodes), surplus(spec, state, snapshot, pool))
        any_node = pool.removal is Removal.ANY
        serving = {node.name for node in nodes if any_node or node.serves}
        holds = [hold for hold in pool.kept if hold.node in serving]
        names = sorted(serving - {hold.node for hold in holds})
        together = 1 if owed % spec.nodes_per_replica else spec.nodes_per_replica
        ask = Ask(names, count + owed, any_node=any_node, must_empty=not any_node, together=together)
        return _Question(ask=ask, owed=owed, holds=holds)
    if not count or surplus(spec, state, snapshot, pool):  # Until it has picked, a Node could be given up twice.
        return _Question(ask=Ask((), 0))
    if preferred := [node.name for node in nodes if node.name in pool.preferred]:
        return _Question(ask=Ask(preferred, min(count, len(preferred)), any_node=True))
    empty_first = pool.removal is Removal.EMPTY_FIRST
    if empty_first and (kept := [node for node in nodes if node.keep_mark and is_drained(snapshot, node.name)]):
        return _Question(ask=Ask((), 0), holds=[_may_be_taken(node) for node in kept])
    holds = [hold for node in nodes if (hold := _set_aside(snapshot, node, spared))]
    names = sorted({node.name for node in nodes} - {hold.node for hold in holds})
    return _Question(ask=Ask(names, count, must_empty=True), drain=True, holds=holds)


def _may_be_taken(node: Node) -> Hold:
    message = f"it has {node.keep_mark} and is empty, and its target takes any empty Node"
    return Hold(node.name, None, MAY_BE_TAKEN, message)


def _set_aside(snapshot: Snapshot, node: Node, spared: Mapping[str, str]) -> Hold | None:
    if not node.serves:
        return Hold(node.name, None, NOT_SERVING, "it is cordoned" if node.cordoned else "it is not ready")
    if node.name in spared and not is_drained(snapshot, node.name):
        return Hold(node.name, None, DRAIN_UNDONE, spared[node.name])
    return None

"""What one Node of a pool offers: by its Nodes, or else by the last that were seen, or else by its template."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from powerplan.api.pool import PoolSpec
from powerplan.api.quantity import parse_quantity
from powerplan.operator.cluster.nodes import Node
from powerplan.operator.kinds.node_template import NodeTemplate
from powerplan.operator.targets.infrastructure import NODE_INFO_LABELS
from powerplan.placement import FrozenMap, Shape, Snapshot, shape_from_template, shape_of, switched_on

SEEN_LABEL = "powerplan.io/seen"
"""On a shape that was read from Nodes. As a label it is stored with the shape, and no pod selects it."""
_LABELLED_SECONDS = 120.0
"""How long a Node that is Ready is given to gain its labels and lose its start-up taints."""


class _Seen(NamedTuple):
    fingerprint: str
    """Of the pool's template at the time."""
    changed_at: float
    """When that was found changed, if some of the Nodes are older. Otherwise 0."""
    overridden: list[str]
    """The resources whose amounts are the spec's, not the Nodes'."""
    newest: float = 0.0
    """When the newest Node that has been seen was made."""


def pool_shape(
    snapshot: Snapshot,
    pool: PoolSpec,
    template: NodeTemplate,
    nodes: Sequence[Node],
    last: Shape | None,
    *,
    up_to_date: bool | None,
    made_anew: bool = True,
) -> tuple[Shape | None, frozenset[str]]:
    """The shape, and the Nodes that are too young to have all its devices and labels.

    `nodes` are those that stay. `up_to_date` is whether all were made from `template`, if the target tells. Unless
    they are `made_anew`, a scale-up brings back the very Nodes that went.
    """
    stated = {name: parse_quantity(each) / pool.nodes_per_replica for name, each in (pool.resources or {}).items()}
    seen = _seen(last)
    same_template = seen is not None and seen.fingerprint == template.fingerprint
    remembered = seen and same_template and not seen.changed_at and set(seen.overridden) <= stated.keys()
    expected = last if remembered else _from_template(snapshot, template, stated)

    serving = [node for node in nodes if node.serves]
    known = expected or last
    devices = _devices([known.resources] if known else (node.allocatable for node in serving))
    devices = (devices - stated.keys()) | _devices([stated])
    young = (node for node in serving if snapshot.now - node.started < pool.provision_timeout)
    starting = frozenset(node.name for node in young if not devices <= _devices([node.allocatable]))
    if made_anew and last and expected:
        new = (node for node in serving if node.created > (seen.newest if seen else 0))
        just_ready = (node for node in new if snapshot.now - node.started < _LABELLED_SECONDS)
        starting |= {node.name for node in just_ready if _is_unlike(node, expected)}

    witnesses = [node for node in serving if node.name not in starting]
    if shape := shape_of(snapshot, (node.name for node in witnesses)):
        changed_at = seen.changed_at if seen and same_template else snapshot.now if seen or up_to_date is False else 0
        if up_to_date or all(node.created >= changed_at for node in witnesses):
            changed_at = 0
        newest = max(node.created for node in witnesses)
        if made_anew and last and seen and same_template:
            shape, newest = _with_zones(_as_made(shape, last, newest - seen.newest), last), max(newest, seen.newest)
        elif off := {node.name: switched_on(node, shape) for node in nodes if node.power_state and not made_anew}:
            # Or a pod that fits only those that are on would start another, which would then be found spare.
            all_on = replace(snapshot, nodes={node.name: node for node in witnesses} | off)
            shape = shape_of(all_on, all_on.nodes) or shape
        note = json.dumps(_Seen(template.fingerprint, changed_at, [], newest))
        shape = replace(shape, labels=FrozenMap({**shape.labels, SEEN_LABEL: note}))
    else:
        shape = expected or (known if starting else None) or shape_of(snapshot, (node.name for node in nodes))
    return shape and _overridden(shape, stated), starting


def _is_unlike(node: Node, shape: Shape) -> bool:
    lacking = {*shape.labels, *shape.varied} - {SEEN_LABEL, *node.labels}
    return bool(lacking) or any(not (taint.transient or taint in shape.taints) for taint in node.taints)


def _with_zones(shape: Shape, last: Shape) -> Shape:
    """A pool that has shrunk out of a zone can grow into it again."""
    labels, varied = dict(shape.labels), dict(shape.varied)
    for key in [key for key in (*labels, *varied) if "zone" in key]:
        zones = {zone for each in (shape, last) for zone in each.varied.get(key) or [each.labels.get(key)] if zone}
        if len(zones) > 1:
            labels.pop(key, None)
            varied[key] = tuple(sorted(zones))
    return replace(shape, labels=FrozenMap(labels), varied=FrozenMap(varied))


def _as_made(shape: Shape, last: Shape, newer_by: float) -> Shape:
    """Less what was put on the Nodes by hand, which a new one will not have.

    A taint counts if a Node came with it. A label may come late, from feature discovery, so it counts unless a newer
    Node has been without it.
    """
    if newer_by <= 0:
        shape = replace(shape, taints=tuple(taint for taint in shape.taints if taint in last.taints))
    if newer_by < 0:
        known = {*last.labels, *last.varied}
        shape = replace(shape, labels=FrozenMap({key: value for key, value in shape.labels.items() if key in known}))
    return shape


def _seen(shape: Shape | None) -> _Seen | None:
    try:
        return _Seen(*json.loads(shape.labels[SEEN_LABEL])) if shape else None
    except (KeyError, TypeError, ValueError):
        return None


def _devices(offers: Iterable[Mapping[str, float]]) -> set[str]:
    """Extended resources, which a plugin advertises some time after its Node is Ready."""
    return {name for offer in offers for name, amount in offer.items() if amount and "/" in name}


def _from_template(snapshot: Snapshot, template: NodeTemplate, stated: Mapping[str, float]) -> Shape | None:
    if not {"cpu", "memory"} <= {*template.resources, *stated}:
        return None
    # Many pods and DaemonSets select by these, and few templates have them.
    found = {key: {node.labels.get(key) for node in snapshot.nodes.values()} for key in NODE_INFO_LABELS.values()}
    everywhere = {key: value for key, values in found.items() if len(values) == 1 for value in values if value}
    return shape_from_template(snapshot, template.resources, {**everywhere, **template.labels}, template.taints)


def _overridden(shape: Shape, stated: Mapping[str, float]) -> Shape:
    labels = dict(shape.labels)
    if seen := _seen(shape):
        labels[SEEN_LABEL] = json.dumps(seen._replace(overridden=sorted(stated)))
    resources = {name: amount for name, amount in {**shape.resources, **stated}.items() if amount}
    return replace(shape, resources=FrozenMap(resources), labels=FrozenMap(labels))

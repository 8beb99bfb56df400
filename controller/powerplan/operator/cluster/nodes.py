"""Nodes as placement reads them, with what ties each to a Machine."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import datetime

from powerplan import placement
from powerplan.api.base import Json
from powerplan.operator.kubernetes.client import Kube, Resource
from powerplan.operator.kubernetes.watch import Watch

_PLACEMENT_FIELDS = tuple(field.name for field in fields(placement.Node))


@dataclass(frozen=True, kw_only=True, slots=True)
class Node(placement.Node):
    uid: str = ""
    provider_id: str = ""
    started: float = 0.0
    """When it was made or, if that is later, last became Ready: a server keeps its Node while it is off."""


def read_node(body: Json) -> Node:
    node = placement.read_node(body)
    own = {
        "uid": body["metadata"].get("uid", ""),
        "provider_id": (body.get("spec") or {}).get("providerID", ""),
        "started": max(node.created, _ready_since(body)) if node.ready else node.created,
    }
    return Node(**{name: getattr(node, name) for name in _PLACEMENT_FIELDS} | own)


def _ready_since(body: Json) -> float:
    with contextlib.suppress(KeyError, TypeError, ValueError):
        conditions = {each["type"]: each for each in body["status"]["conditions"]}
        return datetime.fromisoformat(conditions["Ready"]["lastTransitionTime"]).timestamp()
    return 0.0


def selects(selector: Mapping[str, str], node: Node) -> bool:
    return selector.items() <= node.labels.items()


class Nodes(Watch[Node]):
    def __init__(self, kube: Kube) -> None:
        super().__init__(kube, Resource("v1", "nodes"), None, read_node)
        self._selected: tuple[int, dict[frozenset[tuple[str, str]], dict[str, Node]]] = -1, {}

    def select(self, selector: Mapping[str, str]) -> dict[str, Node]:
        """By name."""
        if self._selected[0] != self.changes:
            self._selected = self.changes, {}
        known, key = self._selected[1], frozenset(selector.items())
        if key not in known:
            known[key] = {node.name: node for node in self.values() if selects(selector, node)}
        return known[key]

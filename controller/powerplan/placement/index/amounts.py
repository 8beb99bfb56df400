"""Requests and room as whole numbers, in which the volumes that a node can attach are one more resource."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from powerplan.arrays import Floats
from powerplan.placement.objects.node import Node
from powerplan.placement.objects.requests import USUAL_POD_LIMIT, to_units
from powerplan.placement.objects.template import Template

_ATTACHED = "attached:"
_NO_LIMIT = 1e9


def needs_of(pod: Template) -> Mapping[str, int]:
    needs = {"pods": 1} | {name: to_units(name, amount) for name, amount in pod.requests.items() if amount}
    return needs | Counter(_ATTACHED + driver for driver in pod.attachments) if pod.attachments else needs


def room_of(node: Node, name: str) -> float:
    if name.startswith(_ATTACHED):
        return node.attach_limits.get(name.removeprefix(_ATTACHED), _NO_LIMIT)
    return to_units(name, node.allocatable.get(name, USUAL_POD_LIMIT if name == "pods" else 0))


def needs_by_kind(pods: Sequence[Template]) -> tuple[list[str], Floats]:
    """The resources that any of them needs, `pods` first, and the amounts by kind and resource."""
    needs = [needs_of(pod) for pod in pods]
    names = ["pods", *sorted({name for each in needs for name in each} - {"pods"})]
    return names, np.array([[each.get(name, 0) for name in names] for each in needs], float).reshape(-1, len(names))


def room_by_row(nodes: Sequence[Node], names: Sequence[str]) -> Floats:
    """By resource and row."""
    return np.array([[room_of(node, name) for node in nodes] for name in names], float)


def slots(room: Floats, needs: Floats) -> Floats:
    """How many such pods fit in each column of `room`. The scheduler looks only at what a pod asks for."""
    asked = needs > 0
    fitting: Floats = np.floor(room[asked] / needs[asked, None]).min(axis=0, initial=_NO_LIMIT)
    return np.maximum(fitting, 0)

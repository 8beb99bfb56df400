"""A Node as placement reads it, with what ties it to a Machine."""

from dataclasses import dataclass, fields

from powerplan import placement
from powerplan.api.base import Json

_PLACEMENT_FIELDS = tuple(field.name for field in fields(placement.Node))


@dataclass(frozen=True, kw_only=True, slots=True)
class Node(placement.Node):
    uid: str = ""
    provider_id: str = ""


def read_node(body: Json) -> Node:
    node = placement.read_node(body)
    identity = {"uid": body["metadata"].get("uid", ""), "provider_id": (body.get("spec") or {}).get("providerID", "")}
    return Node(**{name: getattr(node, name) for name in _PLACEMENT_FIELDS} | identity)

"""Read a target or a Node from its JSON, and word the patch that scales a target."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from powerplan.api.base import Json
from powerplan.operator.discovery import DiscoveredKind
from powerplan.operator.kinds import Kind
from powerplan.operator.kube import FIELD_MANAGER, version_of

_PAUSED = "cluster.x-k8s.io/paused"
_MANAGED_BY = "cluster.x-k8s.io/replicas-managed-by"
_AUTOSCALER_BOUNDS = ("autoscaler-node-group-min-size", "autoscaler-node-group-max-size")


@dataclass(frozen=True, kw_only=True, slots=True)
class Target:
    uid: str
    desired: int | None
    current: int | None
    ready: int | None
    rolling_out: bool
    paused: bool
    deleting: bool
    other_scaler: str | None
    """The mark that another scaler has put on it."""
    managers: tuple[str, ...]
    """The field managers that own the count."""
    pointer: str
    """Where the count is, for a JSON patch."""
    mark: int = 0
    """For a discovered kind, whose counts could be anywhere: differs whenever the object has changed."""


@dataclass(frozen=True, slots=True)
class Node:
    labels: Mapping[str, str]
    serves: bool


def read_target(kind: Kind, body: Json) -> Target:
    metadata = body["metadata"]
    annotations = metadata.get("annotations") or {}

    def count(path: str | None) -> int | None:
        # Controllers leave a count of zero out of status.
        return None if path is None else _count(body, path) or 0

    current = count(kind.current)
    updated = next((number for path in kind.updated if (number := _count(body, path)) is not None), None)
    conditions = _walk(body, "status.conditions")[0]
    announced = isinstance(conditions, list) and any(
        isinstance(each, dict) and (each.get("type"), each.get("status")) == ("RollingOut", "True")
        for each in conditions
    )
    target = Target(
        uid=metadata["uid"],
        desired=_count(body, kind.desired),
        current=current,
        ready=count(kind.ready),
        rolling_out=announced or (updated is not None and updated < (current or 0)),
        paused=_PAUSED in annotations,
        deleting="deletionTimestamp" in metadata,
        other_scaler=_other_scaler(kind, body, annotations),
        managers=tuple(
            sorted(
                {
                    entry.get("manager", "")
                    for entry in metadata.get("managedFields") or ()
                    if _owns(entry, kind.desired)
                }
            )
        ),
        pointer=_walk(body, kind.desired)[1],
    )
    if isinstance(kind, DiscoveredKind):
        return replace(target, ready=_count(body, "status.readyReplicas"), mark=version_of(body))
    return target


def read_node(body: Json) -> Node:
    conditions = body.get("status", {}).get("conditions") or ()
    ready = any((each["type"], each["status"]) == ("Ready", "True") for each in conditions)
    leaving = body.get("spec", {}).get("unschedulable") or "deletionTimestamp" in body["metadata"]
    return Node(body["metadata"].get("labels") or {}, ready and not leaving)


def scale_patch(kind: Kind, target: Target, replicas: int, version: int | None) -> list[Json] | Json:
    """With `version`, the server answers 409 if the target has changed since it was read."""
    if not kind.scale:
        patch: list[Json] = [{"op": "replace", "path": target.pointer, "value": replicas}]
        if version is not None:
            patch.append({"op": "replace", "path": "/metadata/resourceVersion", "value": str(version)})
        return patch
    return {"spec": {"replicas": replicas}} | (
        {} if version is None else {"metadata": {"resourceVersion": str(version)}}
    )


def written_by_us(target: Target) -> bool:
    return target.managers == (FIELD_MANAGER,)


def _walk(body: Json, path: str) -> tuple[Any, str]:
    """The value at a dotted path, and its JSON pointer. Older Upbound APIs wrap a block in a list of one."""
    value: Any = body
    pointer = ""
    for name in path.split("."):
        if isinstance(value, list) and len(value) == 1:
            value, pointer = value[0], f"{pointer}/0"
        value, pointer = value.get(name) if isinstance(value, dict) else None, f"{pointer}/{name}"
    return value, pointer


def _count(body: Json, path: str) -> int | None:
    value = _walk(body, path)[0]
    return int(value) if type(value) in (int, float) and value >= 0 else None


def _owns(entry: Json, path: str) -> bool:
    fields = entry.get("fieldsV1") or {}
    for depth, name in enumerate(path.split(".")):
        if depth > 1 and not fields:
            return True  # An atomic parent is owned whole.
        if (fields := fields.get(f"f:{name}")) is None:
            return False
    return True


def _other_scaler(kind: Kind, body: Json, annotations: Mapping[str, str]) -> str | None:
    if all(any(key.endswith(bound) for key in annotations) for bound in _AUTOSCALER_BOUNDS):
        return f"the annotations {' and '.join(_AUTOSCALER_BOUNDS)}"
    if _MANAGED_BY in annotations:
        return f"the annotation {_MANAGED_BY}"
    return kind.autoscaled if kind.autoscaled and _walk(body, kind.autoscaled)[0] else None

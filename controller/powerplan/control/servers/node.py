"""What switching needs to know of a Node, and the patch that changes it."""

from dataclasses import dataclass, replace

from powerplan import placement
from powerplan.api.base import Json
from powerplan.api.server_pool import LEAVE_ALONE_ANNOTATION
from powerplan.control.servers.record import Record, State, annotations_for, read_record

_CONTROL_PLANE = {
    *(f"node-role.kubernetes.io/{role}" for role in ("control-plane", "controlplane", "master", "etcd")),
    "node.kubernetes.io/microk8s-controlplane",
}


@dataclass(frozen=True, kw_only=True, slots=True)
class Node:
    uid: str
    uuid: str
    record: Record
    ready: bool
    usable: bool
    """It would take ordinary pods, were it not cordoned."""
    cordoned: bool
    cordoned_by_others: bool
    control_plane: bool
    leave_alone: bool
    mounts_volumes: bool
    """Until its kubelet says otherwise, they are not detached, and so cannot follow their pods."""
    boot: str
    pulse: str
    """Differs after each report of its kubelet. It is only compared with itself, so clocks need not agree."""

    def alike(self, other: "Node") -> bool:
        return replace(self, pulse=other.pulse) == other


def read_node(body: Json, manager: str) -> Node:
    """`manager` is the field manager that our own patches name."""
    metadata, spec, status = body["metadata"], body.get("spec") or {}, body.get("status") or {}
    annotations, info = metadata.get("annotations") or {}, status.get("nodeInfo") or {}
    record, cordoned = read_record(annotations), bool(spec.get("unschedulable"))
    opened = placement.read_node(body | {"spec": spec | {"unschedulable": False}})
    ready: Json = next((each for each in status.get("conditions") or () if each.get("type") == "Ready"), {})
    return Node(
        uid=metadata.get("uid", ""),
        uuid=info.get("systemUUID") or "",
        record=record,
        ready=opened.ready,
        usable=opened.serves and not is_reserved(opened),
        cordoned=cordoned,
        cordoned_by_others=cordoned and (record.state is State.ON or bool(_cordoners(metadata) - {manager})),
        control_plane=is_control_plane(opened),
        leave_alone=annotations.get(LEAVE_ALONE_ANNOTATION, "false") != "false",
        mounts_volumes=bool(status.get("volumesInUse")),
        boot=info.get("bootID") or "",
        pulse=" ".join(str(ready.get(key)) for key in ("status", "lastHeartbeatTime", "lastTransitionTime")),
    )


def is_reserved(node: placement.Node) -> bool:
    """Whether the control plane's taint keeps pods off it. No ServerPool counts such a server."""
    return any(taint.key in _CONTROL_PLANE for taint in node.taints)


def is_control_plane(node: placement.Node) -> bool:
    return is_reserved(node) or not _CONTROL_PLANE.isdisjoint(node.labels)


def patch_for(node: Node, record: Record) -> Json:
    """Our cordon comes and goes with the state, in one write. A cordon that is somebody else's stays."""
    patch: Json = {"metadata": {"annotations": annotations_for(record)}}
    if not node.cordoned_by_others and (record.state is not node.record.state or not node.record.since):
        patch["spec"] = {"unschedulable": None if record.state is State.ON else True}
    return patch


def _cordoners(metadata: Json) -> set[str]:
    return {
        entry.get("manager", "")
        for entry in metadata.get("managedFields") or ()
        if "f:unschedulable" in (entry.get("fieldsV1") or {}).get("f:spec", {})
    }

"""Read one of a target's Machines, and word the patches that mark it as the next to go."""

from collections.abc import Mapping
from dataclasses import dataclass

from powerplan.api.base import Json
from powerplan.operator.kinds.marks import first_mark, value_at
from powerplan.operator.kinds.table import Kind
from powerplan.operator.kinds.target import Target
from powerplan.placement import REMOVING_TAINT

OUR_ANNOTATION = REMOVING_TAINT
_OUR_MARK = "powerplan"
"""The value that we give to the kind's own mark. With any other, it is somebody else's."""


@dataclass(frozen=True, kw_only=True, slots=True)
class Machine:
    name: str
    labels: Mapping[str, str]
    owner: str | None
    """The UID of its MachineSet."""
    node: str | None
    node_uid: str | None
    provider_id: str | None
    deleting: bool
    goes_early: bool
    """By somebody else's mark, or for its health."""
    ours: str | None
    """The value of our annotation."""


def read_machine(kind: Kind, body: Json) -> Machine:
    metadata = body["metadata"]
    annotations = metadata.get("annotations") or {}
    owners = (each["uid"] for each in metadata.get("ownerReferences") or () if each.get("controller"))
    return Machine(
        name=metadata["name"],
        labels=metadata.get("labels") or {},
        owner=next(owners, None),
        node=value_at(body, kind.machine_node or "status.nodeRef.name"),
        node_uid=value_at(body, "status.nodeRef.uid"),
        provider_id=value_at(body, "spec.providerID"),
        deleting="deletionTimestamp" in metadata,
        goes_early=_goes_early(kind, body),
        ours=annotations.get(OUR_ANNOTATION),
    )


def machine_selector(kind: Kind, name: str, target: Target) -> Mapping[str, str]:
    return {kind.machine_label: name} if kind.machine_label else target.match_labels


def belongs_to(kind: Kind, name: str, target: Target, machine: Machine) -> bool:
    # The selectors of two MachineSets may overlap, and the label of one with a long name holds only a hash.
    if kind.kind == "MachineSet" and machine.owner:
        return machine.owner == target.uid
    selector = machine_selector(kind, name, target)
    return bool(selector) and selector.items() <= machine.labels.items()


def mark_patch(kind: Kind, value: str, body: Json) -> Json | None:
    annotations, mark = body["metadata"].get("annotations") or {}, str(kind.delete_mark)
    theirs = annotations.get(mark) if _goes_early(kind, body) else None
    return _annotating(annotations, {OUR_ANNOTATION: value, mark: _OUR_MARK if theirs is None else theirs})


def unmark_patch(kind: Kind, body: Json) -> Json | None:
    annotations, mark = body["metadata"].get("annotations") or {}, str(kind.delete_mark)
    keys = [OUR_ANNOTATION, mark] if annotations.get(mark) == _OUR_MARK else [OUR_ANNOTATION]
    return _annotating(annotations, dict.fromkeys(keys))


def _goes_early(kind: Kind, body: Json) -> bool:
    mark = (body["metadata"].get("annotations") or {}).get(kind.delete_mark)
    return mark not in (None, "", _OUR_MARK) or bool(first_mark(kind.goes_early, body))


def _annotating(annotations: Json, wanted: Mapping[str, str | None]) -> Json | None:
    changes = {key: value for key, value in wanted.items() if annotations.get(key) != value}
    return {"metadata": {"annotations": changes}} if changes else None

"""Read a target from its JSON, and word the patch that scales it."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

from powerplan.api.base import GROUP, Json
from powerplan.control.metering.report import MeterReport, read_report
from powerplan.operator.kinds.discovery import DiscoveredKind
from powerplan.operator.kinds.marks import Mark, count_at, first_mark, texts_at, value_at, walk
from powerplan.operator.kinds.node_template import NodeTemplate, read_node_template
from powerplan.operator.kinds.table import Kind
from powerplan.operator.kubernetes.client import FIELD_MANAGER, version_of

# Conventions that hold for any kind.
_OBSERVED = [Mark(path="status.observedGeneration", equals="metadata.generation")]
_PAUSED = [
    Mark(path="metadata.annotations[cluster.x-k8s.io/paused]"),
    Mark.model_validate({"path": "status.conditions[Paused].status", "is": ["True"]}),
]
_ROLLING_OUT = [Mark.model_validate({"path": "status.conditions[RollingOut].status", "is": ["True"]})]
_MANAGED_BY = [
    Mark.model_validate({"path": "metadata.annotations[cluster.x-k8s.io/replicas-managed-by]", "isNot": ["false"]})
]
_AUTOSCALER_BOUNDS = ("autoscaler-node-group-min-size", "autoscaler-node-group-max-size")


@dataclass(frozen=True, kw_only=True, slots=True)
class Target:
    """A count is None if it is not known. A mark is given in words, or None if there is none."""

    uid: str
    desired: int | None
    current: int | None
    ready: int | None
    ready_counts_draining: bool
    leaving: int
    reported: bool
    """Whether its controller has written status."""
    unreported: bool
    """It should have a ready count, and has none."""
    confirmed: bool | None
    least: int
    most: int | None
    rolling_out: bool
    deleting: bool
    paused: str | None
    paused_until: float
    failed: str | None
    autoscaled: str | None
    other_scaler: str | None
    """Unlike the provider's autoscaler, it works by setting `desired`."""
    managers: tuple[str, ...]
    """The field managers that own the count."""
    pointer: str
    """Where the count is, for a JSON patch."""
    meter: MeterReport | None = None
    template: NodeTemplate
    match_labels: Mapping[str, str]
    node_names: frozenset[str]
    provider_ids: frozenset[str]
    ignores_marks: bool
    version: int = 0
    """For a discovered kind, whose counts could be anywhere: differs whenever the object has changed."""


def read_target(kind: Kind, body: Json) -> Target:
    metadata = body["metadata"]
    answers = [mark.holds(body) for mark in kind.confirmed or _OBSERVED]
    reported = _reported(kind, body, answers)

    def count(path: str | None) -> int | None:
        number = count_at(body, path)
        if path is None or not kind.omits_zero:
            return number
        return (number or 0) if reported else None

    current, ready, desired = count(kind.current), count(kind.ready), count_at(body, kind.desired)
    desired = count_at(body, kind.unset_is) if desired is None else desired
    if ready and kind.ready_limit:
        ready = min(ready, count_at(body, kind.ready_limit) or 0)
    staying = None if ready is None else count_at(body, kind.ready_staying)
    updated = next((number for path in kind.updated if (number := count_at(body, path)) is not None), None)
    replacing = updated is not None and updated < (current or 0)
    autoscaled = first_mark(kind.autoscaled, body)
    owners = {entry.get("manager", "") for entry in metadata.get("managedFields") or () if _owns(entry, kind.desired)}
    target = Target(
        uid=metadata["uid"],
        desired=0 if desired is None and kind.unset_is_zero and not autoscaled else desired,
        current=current,
        ready=ready if staying is None else min(staying, ready or 0),
        ready_counts_draining=kind.ready_counts_draining and staying is None,
        leaving=count_at(body, kind.leaving) or 0,
        reported=reported,
        unreported=kind.ready is not None and ready is None,
        confirmed=False if False in answers else all(answers) or None,
        least=count_at(body, kind.least) or (1 if first_mark(kind.never_empty, body) else 0),
        most=count_at(body, kind.most),
        rolling_out=replacing or bool(first_mark(_ROLLING_OUT + kind.rolling_out, body)),
        deleting="deletionTimestamp" in metadata,
        paused=first_mark(_PAUSED + kind.paused, body),
        paused_until=_time_at(body, kind.paused_until),
        failed=first_mark(kind.failed, body),
        autoscaled=autoscaled,
        other_scaler=_other_scaler(body),
        managers=tuple(sorted(owners)),
        pointer=walk(body, kind.desired)[1],
        template=read_node_template(kind, body),
        match_labels=(kind.has_machines and value_at(body, "spec.selector.matchLabels")) or {},
        node_names=texts_at(body, kind.node_names),
        provider_ids=texts_at(body, kind.provider_ids),
        ignores_marks=bool(first_mark(kind.ignores_marks, body)),
        meter=read_report(value_at(body, "status.metering")) if kind.group == GROUP else None,
    )
    if isinstance(kind, DiscoveredKind):
        return replace(target, ready=count_at(body, "status.readyReplicas"), version=version_of(body))
    return target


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


def _reported(kind: Kind, body: Json, answers: list[bool | None]) -> bool:
    """Zeros prove nothing: a conversion or a schema's default puts them in a status that nobody has counted."""
    if any(answer is not None for answer in answers) or count_at(body, kind.current) or count_at(body, kind.ready):
        return True
    status = body.get("status")
    return not kind.confirmed and isinstance(status, dict) and bool(status.keys() - {"conditions"})


def _time_at(body: Json, path: str | None) -> float:
    with contextlib.suppress(ValueError):
        if path and isinstance(value := value_at(body, path), str):
            return datetime.fromisoformat(value).timestamp()
    return 0.0


def _owns(entry: Json, path: str) -> bool:
    fields = entry.get("fieldsV1") or {}
    for depth, name in enumerate(path.split(".")):
        if depth > 1 and not fields:
            return True  # An atomic parent is owned whole.
        if (fields := fields.get(f"f:{name}")) is None:
            return False
    return True


def _other_scaler(body: Json) -> str | None:
    annotations = body["metadata"].get("annotations") or {}
    if all(any(key.endswith(bound) for key in annotations) for bound in _AUTOSCALER_BOUNDS):
        return f"the annotations {' and '.join(_AUTOSCALER_BOUNDS)}"
    return first_mark(_MANAGED_BY, body)

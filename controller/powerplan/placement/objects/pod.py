"""A pod: the little that is its own, and a template that it shares."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from powerplan.api.base import Json
from powerplan.placement.objects.reading import MALFORMED, FrozenMap, read_labels, read_time, text_at, unreadable
from powerplan.placement.objects.requests import read_requests
from powerplan.placement.objects.selectors import NODE_NAME, NodeSelector
from powerplan.placement.objects.template import Template, interned, read_node_rules, read_pod_rules

OWN_LABELS = (
    "statefulset.kubernetes.io/pod-name",
    "apps.kubernetes.io/pod-index",
    "batch.kubernetes.io/job-completion-index",
)
"""They differ among a controller's pods, so they are kept out of the template."""

_SAFE_TO_EVICT = "cluster-autoscaler.kubernetes.io/safe-to-evict"
_DO_NOT_DISRUPT = "karpenter.sh/do-not-disrupt"
_JUDGED_VOLUMES = {
    *("name", "configMap", "secret", "projected", "downwardAPI", "emptyDir", "hostPath", "image", "gitRepo"),
    *("persistentVolumeClaim", "ephemeral", "csi", "nfs"),
}


@dataclass(frozen=True, kw_only=True, slots=True)
class Pod:
    namespace: str
    name: str
    template: Template
    uid: str = ""
    node: str | None = None
    nominated: str | None = None
    """The node that is kept for it: by a preemption, or because it is a DaemonSet's."""
    unschedulable: bool = False
    """The scheduler has tried, and found no node."""
    gated: bool = False
    ready: bool = True
    finished: bool = False
    terminating: bool = False
    grace_ends: float = 0.0
    claims: tuple[str, ...] = ()
    own_labels: tuple[str | None, ...] = ()
    """The values of OWN_LABELS, if it has any."""

    @property
    def key(self) -> str:
        return f"{self.namespace}/{self.name}"

    @property
    def replaced(self) -> bool:
        """Whether it is terminating and needs no successor from now on. A StatefulSet's comes only once it is gone."""
        return self.terminating and self.template.controller in (None, "ReplicaSet", "ReplicationController", "Job")

    @property
    def labels(self) -> Mapping[str, str]:
        own = {key: value for key, value in zip(OWN_LABELS, self.own_labels, strict=False) if value is not None}
        return {**self.template.labels, **own} if own else self.template.labels


@dataclass(frozen=True, kw_only=True, slots=True)
class DaemonSet:
    template: Template


def read_pod(body: Json) -> Pod:
    try:
        return _read_pod(body)
    except MALFORMED as error:
        namespace = text_at(body, "metadata", "namespace")
        return Pod(
            namespace=namespace,
            name=text_at(body, "metadata", "name"),
            uid=text_at(body, "metadata", "uid"),
            node=text_at(body, "spec", "nodeName") or None,
            finished=text_at(body, "status", "phase") in ("Succeeded", "Failed"),
            template=Template(namespace=namespace, requests=FrozenMap(), unjudgeable=unreadable(error)),
        )


def read_daemon_set(body: Json) -> DaemonSet:
    try:
        pod = body["spec"]["template"]
        namespace, labels = text_at(body, "metadata", "namespace"), read_labels(pod.get("metadata", {}).get("labels"))
        rules = read_node_rules(pod["spec"]) | read_pod_rules(pod["spec"], namespace, labels)
        requests = read_requests(_with_default_requests(pod["spec"]), {})
        return DaemonSet(
            template=interned(namespace=namespace, labels=labels, requests=requests, controller="DaemonSet", **rules)
        )
    except MALFORMED as error:
        return DaemonSet(template=Template(requests=FrozenMap(), controller="DaemonSet", unjudgeable=unreadable(error)))


def _with_default_requests(spec: Json) -> Json:
    """The API server makes a limit stand for a missing request in a pod, but not in a template."""

    def defaulted(container: Json) -> Json:
        given = container.get("resources") or {}
        return container | {"resources": {"requests": (given.get("limits") or {}) | (given.get("requests") or {})}}

    return spec | {kind: list(map(defaulted, spec.get(kind) or ())) for kind in ("containers", "initContainers")}


def _read_pod(body: Json) -> Pod:
    metadata, spec, status = body["metadata"], body["spec"], body.get("status") or {}
    namespace, name = sys.intern(metadata.get("namespace") or "default"), text_at(metadata, "name")
    labels, annotations = metadata.get("labels") or {}, metadata.get("annotations") or {}
    conditions = {each["type"]: each for each in status.get("conditions") or ()}
    controller = _controller(metadata, annotations)
    node, nominated = spec.get("nodeName"), status.get("nominatedNodeName")
    rules, unjudgeable = read_pod_rules(spec, namespace, labels), _unjudgeable(spec)
    try:
        rules |= read_node_rules(spec)
    except ValueError as error:  # It cannot move, but what it takes from other pods is known.
        unjudgeable = unreadable(error)
    if controller == "DaemonSet":
        # Its node affinity names its node, and would make a template of each pod.
        nominated = _named_node(rules.pop("node_selectors", ()))
    own = tuple(name if value == name else value and sys.intern(value) for value in map(labels.get, OWN_LABELS))
    volumes = spec.get("volumes") or ()
    return Pod(
        namespace=namespace,
        name=name,
        uid=text_at(metadata, "uid"),
        node=sys.intern(node) if node else None,
        nominated=sys.intern(nominated) if nominated and not node else None,
        unschedulable=not node and conditions.get("PodScheduled", {}).get("reason") == "Unschedulable",
        gated=bool(spec.get("schedulingGates")),
        ready=conditions.get("Ready", {}).get("status") == "True",
        finished=status.get("phase") in ("Succeeded", "Failed"),
        terminating=bool(metadata.get("deletionTimestamp")),
        grace_ends=read_time(metadata.get("deletionTimestamp")),
        claims=tuple(claim for volume in volumes if (claim := _claim(volume, name))),
        own_labels=own if any(own) else (),
        template=interned(
            namespace=namespace,
            labels=read_labels({key: value for key, value in labels.items() if key not in OWN_LABELS}),
            requests=read_requests(spec, status),
            priority=int(spec.get("priority") or 0),
            preempts=spec.get("preemptionPolicy") != "Never",
            controller=controller,
            local_storage=_has_local_storage(volumes, annotations),
            safe_to_evict=annotations.get(_SAFE_TO_EVICT) == "true",
            keep_mark=_keep_mark(annotations),
            unjudgeable=unjudgeable,
            **rules,
        ),
    )


def _named_node(selectors: Iterable[NodeSelector]) -> str | None:
    requirements = (each for selector in selectors for term in selector for each in term)
    return next((name for each in requirements if each.key == NODE_NAME for name in each.values), None)


def _controller(metadata: Json, annotations: Json) -> str | None:
    if "kubernetes.io/config.mirror" in annotations:
        return "Node"
    return next((str(each["kind"]) for each in metadata.get("ownerReferences") or () if each.get("controller")), None)


def _keep_mark(annotations: Json) -> str | None:
    if annotations.get(_SAFE_TO_EVICT) in ("false", "on-completion"):
        return _SAFE_TO_EVICT
    # Karpenter also takes a duration here. To hold for longer than that is the safe side.
    return _DO_NOT_DISRUPT if annotations.get(_DO_NOT_DISRUPT, "false") != "false" else None


def _claim(volume: Json, pod: str) -> str | None:
    if "persistentVolumeClaim" in volume:
        return str(volume["persistentVolumeClaim"]["claimName"])
    return f"{pod}-{volume['name']}" if "ephemeral" in volume else None


def _has_local_storage(volumes: Iterable[Json], annotations: Json) -> bool:
    dispensable = annotations.get(f"{_SAFE_TO_EVICT}-local-volumes", "").split(",")
    return any(
        ("hostPath" in each or ("emptyDir" in each and (each["emptyDir"] or {}).get("medium") != "Memory"))
        and each.get("name") not in dispensable
        for each in volumes
    )


def _unjudgeable(spec: Json) -> str | None:
    if (scheduler := spec.get("schedulerName") or "default-scheduler") != "default-scheduler":
        return f"it is placed by another scheduler, {scheduler:.63}"
    if spec.get("resourceClaims"):
        return "it claims devices through dynamic resource allocation"
    if spec.get("workloadRef") or spec.get("schedulingGroup"):
        return "it is scheduled as one of a group"
    for volume in spec.get("volumes") or ():
        if other := volume.keys() - _JUDGED_VOLUMES:
            return f"it has an inline volume of type {min(other):.63}"
    return None

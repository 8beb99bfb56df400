"""What pods that are alike have in common: all that the scheduler's filters and the reasons to keep a node look at."""

import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from powerplan.api.base import Json
from powerplan.placement.objects.reading import FrozenMap
from powerplan.placement.objects.requests import Resources
from powerplan.placement.objects.selectors import (
    NOTHING,
    NodeSelector,
    Selector,
    having,
    read_node_selector,
    read_selector,
)
from powerplan.placement.objects.taints import Toleration, read_toleration

_REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
_LOWEST_PRIORITY = -10


class PodSelector(NamedTuple):
    labels: Selector
    namespaces: tuple[str, ...]
    namespace_labels: Selector = NOTHING
    """Selects more namespaces."""


class Term(NamedTuple):
    """Of pod affinity or anti-affinity."""

    pods: PodSelector
    key: str


class Spread(NamedTuple):
    pods: PodSelector
    key: str
    max_skew: int = 1
    min_domains: int = 1
    honors_affinity: bool = True
    honors_taints: bool = False


class Port(NamedTuple):
    number: int
    protocol: str = "TCP"
    address: str = ""
    """Empty for all of the node's."""

    def clashes(self, other: "Port") -> bool:
        return self[:2] == other[:2] and (self.address == other.address or "" in (self.address, other.address))


@dataclass(frozen=True, kw_only=True)
class Template:
    requests: Resources
    namespace: str = "default"
    labels: Mapping[str, str] = field(default_factory=FrozenMap)
    priority: int = 0
    preempts: bool = True
    tolerations: tuple[Toleration, ...] = ()
    node_selectors: tuple[NodeSelector, ...] = ()
    """All must hold: nodeSelector, and required node affinity."""
    affinity: tuple[Term, ...] = ()
    anti_affinity: tuple[Term, ...] = ()
    spread: tuple[Spread, ...] = ()
    ports: tuple[Port, ...] = ()
    volume_selectors: tuple[NodeSelector, ...] = ()
    """Where its volumes can be used. This and the next come from a pod's claims, so a reader leaves them empty."""
    attachments: tuple[str, ...] = ()
    """The CSI driver of each volume."""
    controller: str | None = "ReplicaSet"
    """The kind of its controller; Node for a mirror pod."""
    local_storage: bool = False
    safe_to_evict: bool = False
    keep_mark: str | None = None
    """The annotation that forbids its eviction."""
    unjudgeable: str | None = None
    """Why we cannot tell where the scheduler would put it."""

    @property
    def per_node(self) -> bool:
        """A DaemonSet's pod or a mirror pod, which comes and goes with its node."""
        return self.controller in ("DaemonSet", "Node")

    @property
    def expendable(self) -> bool:
        return self.priority < _LOWEST_PRIORITY

    @property
    def pod_selectors(self) -> list[PodSelector]:
        return [rule.pods for rules in (self.affinity, self.anti_affinity, self.spread) for rule in rules]

    @cached_property
    def _hash(self) -> int:
        return hash(tuple(FrozenMap(each) if isinstance(each, Mapping) else each for each in _values(self)))

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        """Without the hash, which differs in another process."""
        return dict(zip(_FIELDS, _values(self), strict=True))


_FIELDS = [each.name for each in fields(Template)]
_values = attrgetter(*_FIELDS)
_in_use: WeakValueDictionary[tuple[Any, ...], Template] = WeakValueDictionary()


def interned(**values: Any) -> Template:
    """The one template with these fields, for as long as some pod has it."""
    key = (sys.intern(" ".join(values)), *values.values())
    if (template := _in_use.get(key)) is None:
        template = _in_use[key] = Template(**values)
    return template


def read_node_rules(spec: Json) -> dict[str, Any]:
    """The fields of a template that say which nodes a pod may use."""
    selectors: list[NodeSelector] = [(having(spec["nodeSelector"]),)] if spec.get("nodeSelector") else []
    if (required := ((spec.get("affinity") or {}).get("nodeAffinity") or {}).get(_REQUIRED)) is not None:
        selectors.append(read_node_selector(required))
    tolerations = tuple(map(read_toleration, spec.get("tolerations") or ()))
    return {"tolerations": tolerations, "node_selectors": tuple(selectors)}


def read_pod_rules(spec: Json, namespace: str, labels: Mapping[str, str]) -> dict[str, Any]:
    """Those that say which pods it may be near."""
    affinity = spec.get("affinity") or {}
    return {
        "affinity": _read_terms(affinity.get("podAffinity"), namespace),
        "anti_affinity": _read_terms(affinity.get("podAntiAffinity"), namespace),
        "spread": tuple(
            _read_spread(each, namespace, labels)
            for each in spec.get("topologySpreadConstraints") or ()
            if each.get("whenUnsatisfiable") != "ScheduleAnyway"
        ),
        "ports": tuple(_read_ports(spec)),
    }


def _read_terms(body: Json | None, namespace: str) -> tuple[Term, ...]:
    return tuple(_read_term(each, namespace) for each in body.get(_REQUIRED) or ()) if body else ()


def _read_term(body: Json, namespace: str) -> Term:
    # The API server has already merged matchLabelKeys and mismatchLabelKeys into the selector.
    named, selector = tuple(body.get("namespaces") or ()), body.get("namespaceSelector")
    namespaces = named if named or selector is not None else (namespace,)
    pods = PodSelector(read_selector(body.get("labelSelector")), namespaces, read_selector(selector))
    return Term(pods, str(body["topologyKey"]))


def _read_spread(body: Json, namespace: str, labels: Mapping[str, str]) -> Spread:
    # Before Kubernetes 1.34 it is the scheduler that merges matchLabelKeys.
    own = having({key: labels[key] for key in body.get("matchLabelKeys") or () if key in labels})
    selector = tuple(dict.fromkeys((*read_selector(body.get("labelSelector")), *own)))
    return Spread(
        PodSelector(selector or NOTHING, (namespace,)),  # The scheduler counts no pod for an empty selector.
        str(body["topologyKey"]),
        max_skew=int(body["maxSkew"]),
        min_domains=int(body.get("minDomains") or 1),
        honors_affinity=body.get("nodeAffinityPolicy") != "Ignore",
        honors_taints=body.get("nodeTaintsPolicy") == "Honor",
    )


def _read_ports(spec: Json) -> Iterator[Port]:
    sidecars = [each for each in spec.get("initContainers") or () if each.get("restartPolicy") == "Always"]
    for container in (*sidecars, *(spec.get("containers") or ())):
        for port in container.get("ports") or ():
            # The API server does the same for a pod, but not for a DaemonSet's template.
            if number := port.get("hostPort") or (spec.get("hostNetwork") and port.get("containerPort")):
                address = str(port.get("hostIP") or "")
                yield Port(int(number), str(port.get("protocol") or "TCP"), "" if address == "0.0.0.0" else address)

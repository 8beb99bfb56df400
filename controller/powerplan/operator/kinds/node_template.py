"""What a target says of the Nodes that it has yet to make."""

import contextlib
import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from powerplan.api.base import Json
from powerplan.api.quantity import parse_quantity
from powerplan.operator.kinds.discovery import DiscoveredKind
from powerplan.operator.kinds.marks import value_at
from powerplan.operator.kinds.table import Kind
from powerplan.placement import Taint

_CAPACITY = "capacity.cluster-autoscaler.kubernetes.io/"
_RESOURCES = {"cpu": "cpu", "memory": "memory", "ephemeral-disk": "ephemeral-storage", "maxPods": "pods"}
_TAINT = re.compile(r"([^=:]+)(?:=([^=:]*))?:(NoSchedule|NoExecute)")
_NAME = re.compile(r"[A-Za-z0-9][-A-Za-z0-9.]*")


class Reference(NamedTuple):
    group: str
    kind: str
    name: str


@dataclass(frozen=True, kw_only=True, slots=True)
class NodeTemplate:
    fingerprint: str
    """It differs if new Nodes may."""
    resources: Mapping[str, float]
    labels: Mapping[str, str]
    taints: tuple[Taint, ...]
    infrastructure: Reference | None
    """Cluster API's template of the machine itself."""


def read_node_template(kind: Kind, body: Json) -> NodeTemplate:
    annotations = body["metadata"].get("annotations") or {}
    said = {key.removeprefix(_CAPACITY): value for key, value in annotations.items() if key.startswith(_CAPACITY)}
    amounts = {name: said[key] for key, name in _RESOURCES.items() if key in said}
    if said.get("gpu-type") and "gpu-count" in said:
        amounts[said["gpu-type"]] = said["gpu-count"]
    labels = (each.partition("=") for each in _listed(said.get("labels")))
    taints = filter(None, map(_TAINT.fullmatch, _listed(said.get("taints"))))
    described = json.dumps([body["metadata"].get("name"), _description(kind, body), said], sort_keys=True)
    return NodeTemplate(
        fingerprint=hashlib.sha256(described.encode()).hexdigest()[:12],
        resources=read_amounts(amounts),
        labels=dict(_labels(kind, body)) | {key: value for key, sign, value in labels if sign},
        taints=tuple(sorted({*_taints(kind, body), *(Taint(*match.groups("")) for match in taints)})),
        infrastructure=_reference(_at(body, kind.template.infrastructure, dict)),
    )


def read_amounts(quantities: Mapping[str, object]) -> dict[str, float]:
    """One that cannot be read is left out, as unknown."""
    amounts = {}
    for name, quantity in quantities.items():
        with contextlib.suppress(ValueError):
            amounts[name] = parse_quantity(quantity)
    return {name: amount for name, amount in amounts.items() if amount}


def _description(kind: Kind, body: Json) -> object:
    """Its template or, if it has none, all of its spec but the count and its bounds."""
    spec = _at(body, "spec", dict)
    if "template" in spec or isinstance(kind, DiscoveredKind):
        return spec.get("template")
    counts = {path.rpartition(".")[2] for path in (kind.desired, kind.least, kind.most) if path}
    return json.loads(json.dumps(spec), object_hook=lambda each: {key: each[key] for key in each.keys() - counts})


def _labels(kind: Kind, body: Json) -> Iterator[tuple[str, str]]:
    domains = tuple(f".{domain}" for domain in kind.template.label_domains)
    for key, value in _at(body, kind.template.labels, dict).items():
        if not domains or f".{key.partition('/')[0]}".endswith(domains):
            yield key, str(value)
    for each in _objects(body, kind.template.requirements):
        if each.get("operator") == "In" and len(values := list(each.get("values") or ())) == 1:
            yield str(each.get("key")), str(values[0])


def _taints(kind: Kind, body: Json) -> Iterator[Taint]:
    for each in _objects(body, kind.template.taints):
        # Cluster API sets such a taint only once, so that something on the Node can lift it.
        if each.get("propagation") != "OnInitialization":
            yield Taint(str(each.get("key")), str(each.get("value") or ""), str(each.get("effect")))


def _reference(ref: Json) -> Reference | None:
    parts = ref.get("apiGroup") or str(ref.get("apiVersion")).rpartition("/")[0], ref.get("kind"), ref.get("name")
    valid = all(isinstance(part, str) and _NAME.fullmatch(part) for part in parts)
    return Reference(*map(str, parts)) if valid else None


def _listed(text: str | None) -> list[str]:
    return [each.strip() for each in (text or "").split(",")]


def _objects(body: Json, path: str | None) -> list[Json]:
    return [each for each in _at(body, path, list) if isinstance(each, dict)]


def _at(body: Json, path: str | None, form: type) -> Any:
    """Empty unless it has that form."""
    return value if path and isinstance(value := value_at(body, path), form) else form()

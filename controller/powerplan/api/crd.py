"""The CustomResourceDefinitions, derived from the models."""

from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel

from powerplan.api import server_pool
from powerplan.api.base import GROUP, KIND, PLURAL, VERSION
from powerplan.api.server_pool_status import ServerPoolStatus
from powerplan.api.spec import PowerPlanSpec
from powerplan.api.status import PowerPlanStatus

Schema = dict[str, Any]

_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}
_ONE_OWNER = {"x-kubernetes-map-type": "atomic"}
"""Status has one writer. Tracking an owner for each field would cost the API server time at every review."""
_READY = '.status.conditions[?(@.type=="Ready")]'
_COLUMNS = (
    ("Mode", "string", ".spec.mode", 0),
    ("Ready", "string", f"{_READY}.status", 0),
    ("Reason", "string", f"{_READY}.reason", 1),
    ("Nodes", "string", ".status.summary.nodes", 0),
    ("Projected", "string", ".status.summary.projectedCost", 0),
    ("Saving", "string", ".status.summary.saving", 0),
    ("Next change", "string", ".status.summary.nextChange", 0),
    ("Age", "date", ".metadata.creationTimestamp", 0),
)
_SERVER_POOL_COLUMNS = (
    ("Desired", "integer", ".spec.replicas", 0),
    ("Powered", "integer", ".status.replicas", 0),
    ("Serving", "integer", ".status.readyReplicas", 0),
    ("Servers", "integer", ".status.totalServers", 0),
    ("Ready", "string", f"{_READY}.status", 0),
    ("Reason", "string", f"{_READY}.reason", 1),
    ("Age", "date", ".metadata.creationTimestamp", 0),
)


def build_crds() -> list[Schema]:
    return [build_crd(), build_server_pool_crd()]


def build_crd() -> Schema:
    schema = _schema(
        KIND,
        "A demand forecast, and the node pools that the operator scales to meet it at the least cost.",
        _structural(PowerPlanSpec, defaults=True) | {"description": "What to plan for."},
        PowerPlanStatus,
    )
    return _definition(KIND, PLURAL, "pplan", "Namespaced", schema, _COLUMNS, {})


def build_server_pool_crd() -> Schema:
    schema = _schema(
        server_pool.KIND,
        "Physical servers, of which the operator keeps a number serving and switches the others off.",
        _structural(server_pool.ServerPoolSpec, defaults=True) | {"description": "The servers, and how many serve."},
        ServerPoolStatus,
    )
    scale = {"scale": {"specReplicasPath": ".spec.replicas", "statusReplicasPath": ".status.replicas"}}
    return _definition(server_pool.KIND, server_pool.PLURAL, "spool", "Cluster", schema, _SERVER_POOL_COLUMNS, scale)


def _schema(kind: str, description: str, spec: Schema, status: type[BaseModel]) -> Schema:
    return {
        "type": "object",
        "description": description,
        "required": ["spec"],
        "properties": {
            "apiVersion": {"type": "string", "description": f"{GROUP}/{VERSION}"},
            "kind": {"type": "string", "description": kind},
            "metadata": {"type": "object"},
            "spec": spec,
            "status": _structural(status, defaults=False)
            | {"description": "What the operator sees and does.", **_ONE_OWNER},
        },
    }


def _definition(
    kind: str,
    plural: str,
    short_name: str,
    scope: str,
    schema: Schema,
    columns: Sequence[tuple[str, str, str, int]],
    subresources: Schema,
) -> Schema:
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{plural}.{GROUP}"},
        "spec": {
            "group": GROUP,
            "scope": scope,
            "names": {
                "kind": kind,
                "listKind": f"{kind}List",
                "plural": plural,
                "singular": kind.lower(),
                "shortNames": [short_name],
            },
            "versions": [
                {
                    "name": VERSION,
                    "served": True,
                    "storage": True,
                    "subresources": {"status": {}, **subresources},
                    "additionalPrinterColumns": [
                        {"name": name, "type": type_, "jsonPath": path} | ({"priority": priority} if priority else {})
                        for name, type_, path, priority in columns
                    ],
                    "schema": {"openAPIV3Schema": schema},
                }
            ],
        },
    }


def _structural(model: type[BaseModel], *, defaults: bool) -> Schema:
    """Kubernetes takes a subset of OpenAPI 3.0: no references, no unions, and exclusive bounds as flags."""
    root = model.model_json_schema()
    definitions = root.pop("$defs", {})

    def convert(node: Schema) -> Schema:
        node = dict(node)
        if "anyOf" in node:
            (only,) = (option for option in node.pop("anyOf") if option != {"type": "null"})
            node = only | node
        if "$ref" in node:
            node = definitions[node.pop("$ref").rpartition("/")[2]] | node
        node.pop("title", None)
        if not defaults or node.get("default") is None:
            node.pop("default", None)
        # pydantic leaves its own names on bounds that it applies after a validator.
        node = {_BOUNDS.get(key, key): value for key, value in node.items()}
        for exclusive, bound in (("exclusiveMinimum", "minimum"), ("exclusiveMaximum", "maximum")):
            if exclusive in node:
                node[bound], node[exclusive] = node[exclusive], True
        if "properties" in node:
            node.pop("additionalProperties", None)
            node["properties"] = {name: convert(field) for name, field in node["properties"].items()}
        for child in ("items", "additionalProperties"):
            if child in node:
                node[child] = convert(node[child])
        return {
            key: node[key] for key in sorted(node, key=lambda key: (key != "description", key == "properties", key))
        }

    return convert(root)

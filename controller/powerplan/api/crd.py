"""The CustomResourceDefinition, derived from the models."""

from typing import Any

from pydantic import BaseModel

from powerplan.api.base import GROUP, KIND, PLURAL, VERSION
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


def build_crd() -> Schema:
    schema = {
        "type": "object",
        "description": "A demand forecast, and the node pools that the operator scales to meet it at the least cost.",
        "required": ["spec"],
        "properties": {
            "apiVersion": {"type": "string", "description": f"{GROUP}/{VERSION}"},
            "kind": {"type": "string", "description": KIND},
            "metadata": {"type": "object"},
            "spec": _structural(PowerPlanSpec, defaults=True) | {"description": "What to plan for."},
            "status": _structural(PowerPlanStatus, defaults=False)
            | {"description": "What the operator sees and does.", **_ONE_OWNER},
        },
    }
    columns = [
        {"name": name, "type": kind, "jsonPath": path} | ({"priority": priority} if priority else {})
        for name, kind, path, priority in _COLUMNS
    ]
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{PLURAL}.{GROUP}"},
        "spec": {
            "group": GROUP,
            "scope": "Namespaced",
            "names": {
                "kind": KIND,
                "listKind": f"{KIND}List",
                "plural": PLURAL,
                "singular": KIND.lower(),
                "shortNames": ["pplan"],
            },
            "versions": [
                {
                    "name": VERSION,
                    "served": True,
                    "storage": True,
                    "subresources": {"status": {}},
                    "additionalPrinterColumns": columns,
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

from hack.cluster.api import POWER_PLAN


def plan(name, target, *, pool=None, **spec):
    """By default, demand for 4 of 10 replicas, each of which costs 1 a second."""
    return {
        "apiVersion": POWER_PLAN.api_version,
        "kind": POWER_PLAN.kind,
        "metadata": {"name": name},
        "spec": {
            "slot": "1s",
            "horizon": "20s",
            "forecast": {"value": 40},
            "energyPrice": {"value": 3600},
            "pools": [
                {
                    "name": "only",
                    "targetRef": target,
                    "maxReplicas": 10,
                    "capacity": 10,
                    "watts": 1000,
                    "switchOn": {"wear": 0.5, "energyWh": 0},
                    "switchOff": {"wear": 0.5, "energyWh": 0, "drainTime": "0s"},
                    **(pool or {}),
                }
            ],
            **spec,
        },
    }


def loose_crd(kind, *, scope="Namespaced", subresources=None):
    """Stands in for another project's CRD: it takes any fields."""
    group, _, version = kind.api_version.partition("/")
    plural = f"{kind.kind.lower()}s"
    schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{plural}.{group}"},
        "spec": {
            "group": group,
            "scope": scope,
            "names": {"kind": kind.kind, "plural": plural},
            "versions": [
                {"name": version, "served": True, "storage": True, "schema": schema, "subresources": subresources}
            ],
        },
    }

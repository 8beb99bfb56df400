"""Small plans and lists of pods."""

from powerplan.api.spec import PowerPlanSpec
from powerplan.control.state.inputs import resolve_inputs
from powerplan.simulation.pods.pod_list import read_pod_list
from powerplan.simulation.pods.scenario import for_pods, stage

FREE = {"wear": 0, "energyWh": 0}


def pool(name="small", **fields):
    """A node of 10 cores that draws 1 kW, boots in 5 minutes and switches for nothing."""
    return {
        "name": name,
        "targetRef": {"apiVersion": "cluster.x-k8s.io/v1beta2", "kind": "MachineDeployment", "name": name},
        "maxReplicas": 3,
        "resources": {"cpu": 10, "memory": "64Gi"},
        "watts": 1000,
        "bootTime": "5m",
        "switchOn": FREE,
        "switchOff": FREE | {"drainTime": "0s"},
    } | fields


def plan(*pools, **fields):
    return {"pods": {}, "horizon": "1h", "energyPrice": {"value": 1}, "pools": list(pools or [pool()])} | fields


def scenario(rows, *pools, head="cpu,start,duration", spec=None, warmup=0, **staging):
    spec = for_pods(PowerPlanSpec.model_validate(plan(*pools, **spec or {})))
    pods = read_pod_list("\n".join([head, *rows]).encode(), source="pods.csv")
    return stage(spec, resolve_inputs(spec), pods, warmup=warmup, **staging)

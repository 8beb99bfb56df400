"""Small specs, as the JSON that a user would apply."""

from powerplan.text.times import format_time, parse_time

T0 = parse_time("2026-01-05T08:00:00Z")
FREE_SWITCHING = {"switchOn": {"wear": 0, "energyWh": 0}, "switchOff": {"wear": 0, "energyWh": 0, "drainTime": "0s"}}


def pool(name, **fields):
    ref = {"apiVersion": "cluster.x-k8s.io/v1beta2", "kind": "MachineDeployment", "name": name}
    return {"name": name, "targetRef": ref, "maxReplicas": 10, "capacity": 10, "watts": 100} | FREE_SWITCHING | fields


def values(*numbers, start=T0, step="5m"):
    return {"start": format_time(start), "step": step, "values": list(numbers)}


def spec(forecast, *pools, **fields):
    """`forecast` is a series or a constant."""
    series = forecast if isinstance(forecast, dict) else {"value": forecast}
    return {"horizon": "1h", "forecast": series, "pools": list(pools) or [pool("a")]} | fields


def shaped(name, resources, **fields):
    """A pool with `resources` in place of capacity."""
    return {key: value for key, value in pool(name, resources=resources, **fields).items() if key != "capacity"}


def several(forecasts, *pools, **fields):
    """`forecasts` has a series or a constant for each resource."""
    resources = [{"name": name, "forecast": spec(forecast)["forecast"]} for name, forecast in forecasts.items()]
    return {"horizon": "1h", "resources": resources, "pools": list(pools)} | fields


def from_pods(*pools, **fields):
    """`pods` alone. Each pool is a name or a `shaped` one."""
    pools = [shaped(each, None) if isinstance(each, str) else each for each in pools or ["a"]]
    return {"horizon": "1h", "pods": {}, "pools": pools} | fields


def manifest(body, name="web", **metadata):
    return {
        "apiVersion": "powerplan.io/v1alpha1",
        "kind": "PowerPlan",
        "metadata": {"name": name} | metadata,
        "spec": body,
    }

"""What a pod requests, as k8s.io/component-helpers/resource adds it up, in the scheduler's own whole numbers."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache

from powerplan.api.base import Json
from powerplan.api.quantity import parse_quantity
from powerplan.placement.objects.reading import FrozenMap

Resources = Mapping[str, float]
"""In cores, bytes or pieces, with `pods` among them."""

USUAL_POD_LIMIT = 110.0

_STATUSES = ("containerStatuses", "initContainerStatuses")
_POD_LEVEL = ("cpu", "memory", "hugepages-")
_NANOS = 10**9
_Nanos = dict[str, int]


def to_units(name: str, amount: float) -> int:
    """Thousandths of a core, and whole bytes or pieces, so that sums are exact."""
    return math.ceil(round(amount * 1000 if name == "cpu" else amount, 6))


def from_units(name: str, units: float) -> float:
    return units / 1000 if name == "cpu" else float(units)


def read_resources(body: Json | None) -> Resources:
    return _rounded_up(_read(body))


def read_requests(spec: Json, status: Json) -> Resources:
    """While a pod is resized in place, the most of what it asks for, what it is granted and what it runs with."""
    conditions = status.get("conditions") or ()
    refused = any(each["type"] == "PodResizePending" and each.get("reason") == "Infeasible" for each in conditions)
    states = {each["name"]: each for kind in _STATUSES for each in status.get(kind) or ()}

    def granted(container: Json) -> Json | None:
        return states.get(container.get("name"), {}).get("allocatedResources") or (None if refused else _of(container))

    def running(container: Json) -> Json | None:
        return _of(states.get(container.get("name"), {})) or granted(container)

    total = {} if refused else _total(spec, _of)
    of_whole_pod = (_read(status.get("allocatedResources")), _read(_of(status)))
    if all(of_whole_pod):
        _raise_to(total, *of_whole_pod)
    elif refused or any(granted(each) != _of(each) or running(each) != _of(each) for each in _containers(spec)):
        _raise_to(total, _total(spec, granted), _total(spec, running))
    if pod_level := _read(_of(spec)):
        if status.get("resources") is not None:
            pod_level = {} if refused else pod_level
            _raise_to(pod_level, *of_whole_pod)
        total |= {name: amount for name, amount in pod_level.items() if name.startswith(_POD_LEVEL)}
    _add(total, _read(spec.get("overhead")))
    return _rounded_up(total | {"pods": _NANOS})


def _containers(spec: Json) -> tuple[Json, ...]:
    return (*(spec.get("containers") or ()), *(spec.get("initContainers") or ()))


def _of(body: Json) -> Json | None:
    return (body.get("resources") or {}).get("requests")


def _total(spec: Json, requests_of: Callable[[Json], Json | None]) -> _Nanos:
    """An init container runs alone but for the sidecars before it."""
    sidecars: _Nanos = {}
    peak: _Nanos = {}
    for container in spec.get("initContainers") or ():
        requests = _read(requests_of(container))
        _add(requests, sidecars)
        _raise_to(peak, requests)
        if container.get("restartPolicy") == "Always":
            sidecars = requests
    for container in spec.get("containers") or ():
        _add(sidecars, _read(requests_of(container)))
    _raise_to(peak, sidecars)
    return peak


def _read(body: Json | None) -> _Nanos:
    return {name: _nanos(quantity) for name, quantity in body.items()} if body else {}


@lru_cache(maxsize=4096)
def _nanos(quantity: str | float) -> int:
    whole, fraction = divmod(parse_quantity(quantity), 1)
    if not whole < 2**63:
        raise ValueError(f"{quantity} is more than the scheduler can count")
    return int(whole) * _NANOS + round(fraction * _NANOS)


def _add(total: _Nanos, more: _Nanos) -> None:
    for name, amount in more.items():
        total[name] = total.get(name, 0) + amount


def _raise_to(total: _Nanos, *floors: _Nanos) -> None:
    for floor in floors:
        for name, amount in floor.items():
            if amount > total.get(name, 0):
                total[name] = amount


def _rounded_up(nanos: _Nanos) -> Resources:
    return FrozenMap(
        {
            name: from_units(name, -(-amount // (_NANOS // 1000 if name == "cpu" else _NANOS)))
            for name, amount in nanos.items()
            if amount or name == "pods"
        }
    )

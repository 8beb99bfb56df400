"""What a pod requests, as k8s.io/component-helpers/resource adds it up, in the scheduler's own whole numbers."""

import math
from collections.abc import Mapping
from functools import lru_cache

from powerplan.api.base import Json
from powerplan.api.quantity import parse_quantity
from powerplan.placement.objects.reading import FrozenMap

Resources = Mapping[str, float]
"""In cores, bytes or pieces, with `pods` among them."""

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
    running = {
        each["name"]: each for kind in ("containerStatuses", "initContainerStatuses") for each in status.get(kind) or ()
    }
    total: _Nanos = {}
    for container in spec.get("containers") or ():
        _add(total, _held(container, running.get(container.get("name"))))
    sidecars: _Nanos = {}
    starting: _Nanos = {}
    for container in spec.get("initContainers") or ():
        requests = _held(container, running.get(container.get("name")))
        if container.get("restartPolicy") == "Always":
            _add(total, requests)
            _add(sidecars, requests)
        else:
            _add(requests, sidecars)
            _raise_to(starting, requests)
    _raise_to(total, starting)
    if (spec.get("resources") or {}).get("requests"):
        total |= {name: amount for name, amount in _held(spec, status).items() if _is_pod_level(name)}
    _add(total, _read(spec.get("overhead")))
    return _rounded_up(total | {"pods": _NANOS})


def _is_pod_level(name: str) -> bool:
    return name in ("cpu", "memory") or name.startswith("hugepages-")


def _held(spec: Json, status: Json | None) -> _Nanos:
    """While it is resized in place, the larger of what is asked and what it has."""
    requests = _read((spec.get("resources") or {}).get("requests"))
    if status:
        _raise_to(requests, _read((status.get("resources") or {}).get("requests")))
        _raise_to(requests, _read(status.get("allocatedResources")))
    return requests


def _read(body: Json | None) -> _Nanos:
    return {name: _nanos(quantity) for name, quantity in body.items()} if body else {}


@lru_cache(maxsize=4096)
def _nanos(quantity: str | float) -> int:
    whole, fraction = divmod(parse_quantity(quantity), 1)
    return int(whole) * _NANOS + round(fraction * _NANOS)


def _add(total: _Nanos, more: _Nanos) -> None:
    for name, amount in more.items():
        total[name] = total.get(name, 0) + amount


def _raise_to(total: _Nanos, least: _Nanos) -> None:
    for name, amount in least.items():
        if amount > total.get(name, 0):
            total[name] = amount


def _rounded_up(nanos: _Nanos) -> Resources:
    return FrozenMap(
        {
            name: from_units(name, -(-amount // (_NANOS // 1000 if name == "cpu" else _NANOS)))
            for name, amount in nanos.items()
            if amount
        }
    )

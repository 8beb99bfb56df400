"""What a core of load draws when pods cannot all use the pool where it would draw least."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from powerplan.control.pod_demand.rows import PoolSet
from powerplan.placement import Resources
from powerplan.planning.fleet import Fleet


def with_confined_load(fleet: Fleet, requests: Mapping[PoolSet, Resources]) -> Fleet:
    """The model sends load to the pool that draws least for it, and would keep Nodes on there that no pod can use.

    So no pool counts as better than the dearest that some pod must use. All are then lowered alike, until the best
    have the mean draw of a core, with each pod on the best pool that it can use.
    """
    draw = {name: kw for name, kw, cores in zip(fleet.names, fleet.load_kw, fleet.capacity, strict=True) if cores}
    loads = [
        (each["cpu"], min(usable))
        for pools, each in requests.items()
        if each.get("cpu") and (usable := [draw[name] for name in pools if name in draw])
    ]
    if all(kw == min(draw.values()) for _, kw in loads):
        return fleet
    mean = sum(cores * kw for cores, kw in loads) / sum(cores for cores, _ in loads)
    dearest = max(kw for _, kw in loads)
    return replace(fleet, load_kw=mean + np.maximum(fleet.load_kw - dearest, 0))

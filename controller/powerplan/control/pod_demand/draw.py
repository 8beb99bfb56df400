"""What a core of load draws when pods cannot all use the same pools."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from powerplan.control.pod_demand.rows import PoolSet
from powerplan.planning.fleet import Fleet


def with_confined_load(fleet: Fleet, cores_on: Mapping[PoolSet, Mapping[str | None, float]]) -> Fleet:
    """The model sends load to the pool that draws least for it, and would keep Nodes on there that no pod can use.

    So each pool gets the mean draw of a core if all pods that can use it ran there, and the others stayed where they
    are. One that waits counts on the worst pool that it can use.
    """
    draw = {name: kw for name, kw, cores in zip(fleet.names, fleet.load_kw, fleet.capacity, strict=True) if cores}
    draws, weights = [], []
    for pools, placed in cores_on.items():
        usable = {name: draw[name] for name in pools if name in draw}
        for pool, cores in placed.items():
            if usable and cores:
                now = usable[pool] if pool in usable else max(usable.values())
                draws.append([usable.get(name, now) for name in fleet.names])
                weights.append(cores)
    if all(np.array_equal(each, fleet.load_kw) for each in draws):
        return fleet
    return replace(fleet, load_kw=np.average(draws, axis=0, weights=weights))

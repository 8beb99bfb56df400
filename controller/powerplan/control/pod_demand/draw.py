"""What a core of load draws when pods cannot all use the same pools."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from powerplan.control.pod_demand.rows import PoolSet
from powerplan.placement import Resources
from powerplan.planning.fleet import Fleet


def with_confined_load(fleet: Fleet, requests: Mapping[PoolSet, Resources]) -> Fleet:
    """The model sends load to the pool that draws least for it, and would keep Nodes on there that no pod can use.

    So each pool gets the mean draw of a core if all pods that can use it ran there. Any other pod counts on the pool,
    of those that it can use, whose full Nodes draw least for a core.
    """
    draws, cores = [], []
    for pools, each in requests.items():
        usable = np.array([name in pools for name in fleet.names]) & (fleet.capacity > 0)
        if each.get("cpu") and usable.any():
            best = min(
                np.flatnonzero(usable), key=lambda at: fleet.base_kw[at] / fleet.capacity[at] + fleet.load_kw[at]
            )
            draws.append(np.where(usable, fleet.load_kw, fleet.load_kw[best]))
            cores.append(each["cpu"])
    if all((each == fleet.load_kw).all() for each in draws):
        return fleet
    return replace(fleet, load_kw=np.average(draws, axis=0, weights=cores))

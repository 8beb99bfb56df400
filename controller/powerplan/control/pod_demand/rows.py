"""The needs that pods have of pools, and what each is called."""

import hashlib
from functools import lru_cache
from typing import NamedTuple

from powerplan.api import limits
from powerplan.api.spec import PowerPlanSpec

PACKED = "packed cpu"
"""The cores of the nodes that pods fill, with the room that no pod can use."""

PoolSet = frozenset[str]


class Row(NamedTuple):
    resource: str
    pools: PoolSet | None = None
    """It counts the pods that can use no other pool. None for all the pools, whichever they are by then."""

    @property
    def name(self) -> str:
        return self.resource if self.pools is None else _confined_name(self.resource, self.pools)


def most_rows(spec: PowerPlanSpec) -> int:
    """Each is planned for again with each zone lost."""
    rows = min(limits.MAX_ROWS, limits.MAX_ROW_POOL_SLOTS // (len(spec.pools) * spec.slots))
    return min(limits.MAX_POD_RESOURCES, rows // (1 + len(spec.covered_zones)))


@lru_cache(maxsize=1024)
def _confined_name(resource: str, pools: PoolSet) -> str:
    name = f"{resource} on {'+'.join(sorted(pools))}"
    if len(name) <= limits.MAX_RESOURCE_NAME:
        return name
    return f"{name[: limits.MAX_RESOURCE_NAME - 11]}...{hashlib.sha256(name.encode()).hexdigest()[:8]}"

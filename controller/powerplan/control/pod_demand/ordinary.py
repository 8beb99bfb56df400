"""Turn a plan with `pods` into an ordinary one with `resources`, so that nothing after it need know the difference."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from powerplan.api import limits
from powerplan.api.resources import sampled
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.pod_demand.rows import PACKED, Row
from powerplan.control.state.inputs import Inputs, fleet_of
from powerplan.control.state.needs import Needs
from powerplan.control.state.pods import PoolNodes
from powerplan.placement import FrozenMap, Shape

Supplies = Mapping[Row, Mapping[str, float]]
"""What a replica of each pool gives to each row."""


def node_shapes(spec: PowerPlanSpec, pools: Sequence[PoolNodes]) -> dict[str, Shape]:
    """By pool, those that are known. A pool's `resources` override its Nodes', one by one."""
    shapes = {}
    for pool, members in zip(spec.pools, pools, strict=False):
        if shape := members.shape:
            given = {name: pool.amount(name) / pool.nodes_per_replica for name in pool.resources or ()}
            shapes[pool.name] = replace(shape, resources=FrozenMap({**shape.resources, **given})) if given else shape
    return shapes


def supplies_of(spec: PowerPlanSpec, shapes: Mapping[str, Shape], rows: Supplies) -> Supplies:
    """`rows` has the supplies of packed cpu. Shapes give the rest."""

    def supply(row: Row) -> Mapping[str, float]:
        if row.resource == PACKED:
            return {pool: amount for pool, amount in rows[row].items() if pool in shapes}
        return {
            pool.name: pool.amount(row.resource)
            if row.resource in (pool.resources or ()) or pool.name not in shapes
            else shapes[pool.name].resources.get(row.resource, 0.0) * pool.nodes_per_replica
            for pool in spec.pools
            if row.pools is None or pool.name in row.pools
        }

    return {row: supply(row) for row in rows}


def with_supplies(spec: PowerPlanSpec, inputs: Inputs, supplies: Supplies) -> tuple[PowerPlanSpec, Inputs]:
    """The demands of `inputs` are left for the caller."""
    pools = []
    for pool in spec.pools:
        amounts = {row.name: min(each.get(pool.name, 0.0), limits.MAX_DEMAND) for row, each in supplies.items()}
        pools.append(pool.model_copy(update={"resources": {**(pool.resources or {}), **amounts}}))
    resources = [sampled(row.name) for row in supplies] if spec.demand_from_pods else spec.resources
    spec = spec.model_copy(update={"resources": resources, "pools": pools})
    needs = Needs.of(spec)
    # No pool elsewhere could take pods that are confined to one zone, so its loss is not planned for in their rows.
    confined = np.array([row.pools is not None for row in supplies])[needs.resource]
    needs = replace(needs, share=needs.share * ~(confined & ~needs.capacity.any(axis=1)))
    return spec, replace(inputs, fleet=fleet_of(spec), needs=needs)


def with_sizes(spec: PowerPlanSpec, inputs: Inputs, pools: Sequence[PoolNodes]) -> tuple[PowerPlanSpec, Inputs]:
    """For a plan with `resources` beside `pods`: what its pools leave out comes from their shapes."""
    rows: Supplies = {Row(each.name): {} for each in spec.demands}
    return with_supplies(spec, inputs, supplies_of(spec, node_shapes(spec, pools), rows))

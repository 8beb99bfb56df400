"""All that follows from one generation of a plan's spec: its pools, its series and the watches on them."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from powerplan.api.parse import parse_spec
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.conditions import Condition, Finding
from powerplan.control.situation import Situation
from powerplan.errors import InputError
from powerplan.operator.cluster import Cluster
from powerplan.operator.demand import LiveDemand
from powerplan.operator.files import Files
from powerplan.operator.kinds import Kinds
from powerplan.operator.plans import PlanObject
from powerplan.operator.pools import Pools


@dataclass(frozen=True, kw_only=True)
class Setup:
    spec: PowerPlanSpec
    override: str | None
    pools: Pools
    files: Files
    demand: LiveDemand
    watches: contextlib.ExitStack

    def situation(self, now: float) -> Situation:
        inputs = self.demand.onto(self.files.inputs)
        return Situation(spec=self.spec, inputs=inputs, pools=self.pools.states(), now=now, override=self.override)


def set_up(
    cluster: Cluster,
    plan: PlanObject,
    kinds: Kinds,
    *,
    on_pools: Callable[[], None],
    on_files: Callable[[], None],
    on_query_error: Callable[[], None],
    before: Setup | None,
) -> tuple[Setup | None, list[Finding]]:
    """The setup, and what is wrong with the spec. A wrong spec has a setup only to force everything on."""

    def build(raw: object) -> Setup:
        spec = parse_spec(raw)
        with contextlib.ExitStack() as stack:
            return Setup(
                spec=spec,
                override=plan.override,
                files=Files(cluster, plan.namespace, spec, on_files, stack, before.files if before else None),
                pools=Pools(cluster, plan.claim, spec, kinds, on_pools, stack),
                demand=LiveDemand(cluster, spec, on_query_error, before.demand if before else None),
                watches=stack.pop_all(),
            )

    forced, raw = plan.override == "MaxReplicas", plan.spec
    try:
        setup = build(raw)
    except InputError as error:
        faults = [Finding(Condition.INVALID_SPEC, "InvalidField", f"{error}. No pool is scaled until it is mended.")]
        with contextlib.suppress(InputError):
            if forced:
                keys = ("name", "targetRef", "maxReplicas", "capacity", "watts")
                pools = [{key: pool.get(key) for key in keys} for pool in raw.get("pools", ())]
                return build({"mode": raw.get("mode"), "forecast": {"value": 0}, "pools": pools}), faults
        return None, faults
    if (faults := setup.pools.forbidden) and not forced:
        setup.watches.close()
        return None, faults
    return setup, faults

"""All that follows from one generation of a plan's spec: its pools, its series and the watches on them."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from powerplan.api.base import Json
from powerplan.api.parse import parse_spec
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.pods import PodReport
from powerplan.control.state.situation import Situation
from powerplan.errors import InputError
from powerplan.forecast import Forecast
from powerplan.operator.kinds.table import Kinds
from powerplan.operator.reconcile.plan_object import PlanObject
from powerplan.operator.reconcile.shared import Shared
from powerplan.operator.sources.config_maps import ConfigMapSeries
from powerplan.operator.sources.live_demand import LiveDemand
from powerplan.operator.sources.pod_demand import PodDemand
from powerplan.operator.targets.pools import Pools


@dataclass(frozen=True, kw_only=True)
class ResolvedSpec:
    spec: PowerPlanSpec
    override: str | None
    pools: Pools
    files: ConfigMapSeries
    demand: LiveDemand
    pod_demand: PodDemand | None
    watches: contextlib.ExitStack

    @property
    def forecasts(self) -> dict[str, Forecast]:
        return self.demand.forecasts | (self.pod_demand.forecasts if self.pod_demand else {})

    def situation(self, now: float, report: PodReport) -> Situation:
        spec, inputs = self.spec, self.demand.onto(self.files.inputs)
        if self.pod_demand:
            spec, inputs = self.pod_demand.onto(inputs)
        pods = report if spec.pods else None
        return Situation(
            spec=spec, inputs=inputs, pools=self.pools.states(), now=now, override=self.override, pods=pods
        )


def resolve_spec(
    shared: Shared,
    plan: PlanObject,
    kinds: Kinds,
    *,
    on_pools: Callable[[], None],
    on_files: Callable[[], None],
    on_query_error: Callable[[], None],
    on_pods: Callable[[], None],
    before: ResolvedSpec | None,
    pod_history: Json | None,
) -> tuple[ResolvedSpec | None, list[Finding]]:
    """The resolved spec, and what is wrong with it. A wrong spec is resolved only to force everything on."""

    def build(raw: object) -> ResolvedSpec:
        spec = parse_spec(raw)
        # A history that was restored into status takes the place of ours.
        learnt = (
            before.pod_demand if before and before.pod_demand and before.pod_demand.stored() is pod_history else None
        )
        with contextlib.ExitStack() as stack:
            pools = Pools(shared.targets, plan.claim, spec, kinds, on_pools, stack)
            if pools.cluster:
                stack.enter_context(pools.cluster.listening(on_pods))
            return ResolvedSpec(
                spec=spec,
                override=plan.override,
                files=ConfigMapSeries(
                    shared.kube,
                    shared.workers,
                    shared.config_maps(plan.namespace),
                    plan.namespace,
                    spec,
                    on_files,
                    stack,
                    before.files if before else None,
                ),
                pools=pools,
                demand=LiveDemand(
                    shared.prometheus, shared.workers, spec, on_query_error, before.demand if before else None
                ),
                pod_demand=PodDemand(shared.workers, spec, learnt, pod_history) if spec.pods else None,
                watches=stack.pop_all(),
            )

    forced, raw = plan.override == "MaxReplicas", plan.spec
    try:
        resolved = build(raw)
    except InputError as error:
        faults = [Finding(Condition.INVALID_SPEC, "InvalidField", f"{error}. No pool is scaled until it is corrected.")]
        with contextlib.suppress(InputError):
            if forced:
                # What is at fault may be a pool's size, and everything on needs none.
                keys, sizeless = ("name", "targetRef", "maxReplicas"), {"capacity": 1, "watts": 0}
                pools = [{key: pool.get(key) for key in keys} | sizeless for pool in raw.get("pools", ())]
                return build({"mode": raw.get("mode"), "forecast": {"value": 0}, "pools": pools}), faults
        return None, faults
    if (faults := resolved.pools.forbidden) and not forced:
        resolved.watches.close()
        return None, faults
    return resolved, faults

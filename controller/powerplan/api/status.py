"""The status of a PowerPlan."""

from typing import Literal

from pydantic import Field

from powerplan.api import limits
from powerplan.api.base import Instant, StatusModel
from powerplan.api.metering import Implied, MeteredCost
from powerplan.api.pods import StoredPodHistory
from powerplan.api.pods_status import PodsStatus
from powerplan.api.stored import StoredMemory

MAX_MESSAGE = 2048
MAX_CHANGES = 20
MAX_FORMER_CURRENCIES = 16


class ConditionStatus(StatusModel):
    type: str = Field(
        max_length=63, description="Ready, or one way of being unhealthy, which is listed while it holds."
    )
    status: Literal["True", "False", "Unknown"] = Field(description="Whether it holds.")
    reason: str = Field(max_length=63, description="The cause, as one word for programs.")
    message: str = Field(max_length=MAX_MESSAGE, description="The cause, and what to do.")
    last_transition_time: Instant = Field(description="When `status` last changed.")
    observed_generation: int | None = Field(None, description="The generation that it describes.")


class PoolStatus(StatusModel):
    name: str = Field(max_length=63, description="The pool.")
    desired_replicas: int | None = Field(None, description="What the plan wants now. In Recommend, the advice.")
    ordered_replicas: int | None = Field(None, description="The count set on the target.")
    current_replicas: int | None = Field(None, description="Replicas that exist, booting and draining ones too.")
    ready_replicas: int | None = Field(None, description="Replicas that serve.")
    observed_boot_time: str | None = Field(None, max_length=32, description="How long the last boot took.")
    break_even_time: str | None = Field(
        None, max_length=32, description="The shortest lull worth switching off for, at the horizon's mean price."
    )
    implied: Implied | None = Field(None, description="For a ServerPool, the figures that its readings imply.")


class Change(StatusModel):
    time: Instant = Field(description="When.")
    pool: str = Field(max_length=63, description="The pool.")
    replicas: int = Field(description="Its count from then on.")


class ResourceStatus(StatusModel):
    name: str = Field(max_length=limits.MAX_RESOURCE_NAME, description="The resource.")
    required_capacity: float | None = Field(None, description="Its demand now, after headroom and aggregation.")
    ready_capacity: float = Field(description="How much of it can be counted on now.")
    projected_shortfall: float | None = Field(None, description="The plan's largest shortfall over its horizon.")


class ZoneCoverStatus(ResourceStatus):
    lost_zone: str = Field(max_length=63, description="The zone that is taken to be lost.")
    required_capacity: float | None = Field(None, description="The share of demand now that the others must cover.")
    ready_capacity: float = Field(description="How much can be counted on now in the other zones.")


class Binding(StatusModel):
    time: Instant = Field(description="From when.")
    resource: str = Field(max_length=limits.MAX_RESOURCE_NAME, description="The resource with the least to spare.")
    lost_zone: str | None = Field(None, max_length=63, description="Set if it binds as cover for this zone's loss.")


class Money(StatusModel):
    total: float = Field(description="Energy, wear, rent and carbon together, net of credits from negative prices.")
    energy: float = Field(description="Energy for running and for switching.")
    wear: float = Field(description="Wear and tear of switching.")
    rent: float = Field(0, description="hourlyCost.")
    carbon: float = Field(0, description="Carbon at pricePerTonne.")
    kwh: float = Field(0, description="The energy, in kWh.")
    carbon_grams: float = Field(0, description="Its emissions, in grams of CO2eq.")


class TotalsStatus(StatusModel):
    currency: str | None = Field(None, max_length=16, description="The currency of these totals.")
    since: Instant = Field(description="When accounting in it began.")
    projected_cost: Money = Field(description="What the plans said that this time would cost.")
    baseline_cost: Money = Field(description="What it would have cost with everything on.")
    not_saved: float = Field(
        0, description="Baseline less realized cost while demand was unmet or a pool unreadable. It is no saving."
    )
    switches: int = Field(0, description="Starts and stops that were seen.")
    metered: MeteredCost | None = Field(None, description="What the meters of ServerPools read, beside the model.")


class FormerTotals(TotalsStatus):
    realized_cost: Money = Field(description="The cost of the replicas and switches that were observed.")


class LedgerStatus(TotalsStatus):
    as_of: Instant = Field(description="The instant that the totals run to.")
    former_currencies: list[FormerTotals] = Field(
        [],
        max_length=MAX_FORMER_CURRENCIES,
        description="The totals in each currency that the plan had before. They go on if it returns to one.",
    )


class SolverStatus(StatusModel):
    gap: float = Field(description="The plan is proven to cost at most this share more than the optimum.")
    lower_bound: float = Field(description="No plan for this problem costs less.")
    solve_seconds: float = Field(description="Time to aggregate, build the model and solve.")


class AggregationStatus(StatusModel):
    by: str = Field(max_length=16, description="Max, Mean or Percentile.")
    method: str = Field(max_length=16, description="Static, Dynamic or Optimal.")
    degree: int = Field(description="Slots per segment, on average.")
    automatic: bool = Field(description="Chosen by the operator, to fit solver.timeLimit.")
    segments: int = Field(description="Segments in the horizon.")
    segment_end: Instant = Field(description="The level of the segment under way is not lowered before this.")
    over_provisioning: float = Field(description="Demand that aggregation adds; as in `powerplan plan`.")
    rearrangement: float = Field(description="Demand that aggregation moves; as in `powerplan plan`.")


class Summary(StatusModel):
    nodes: str | None = Field(None, max_length=32, description="Nodes that are ready, and nodes that the plan wants.")
    projected_cost: str | None = Field(None, max_length=64, description="Over the horizon, with its currency.")
    saving: str | None = Field(None, max_length=32, description="Projected, against everything on.")
    next_change: str | None = Field(None, max_length=128, description="The first of the coming changes.")


class PowerPlanStatus(StatusModel):
    observed_generation: int | None = Field(None, description="The generation that was last reviewed.")
    conditions: list[ConditionStatus] = Field(
        [],
        max_length=32,
        description="Ready, and each way in which the plan is unhealthy.",
        json_schema_extra={"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["type"]},
    )
    last_review_time: Instant | None = Field(None, description="When the plan was last reviewed.")
    next_review_time: Instant | None = Field(None, description="The next slot boundary.")
    pools: list[PoolStatus] = Field(
        [], max_length=limits.MAX_POOLS, description="Each pool. One that cannot be read has no counts."
    )
    coming_changes: list[Change] = Field(
        [], max_length=MAX_CHANGES, description="The first changes that the plan makes after the slot under way."
    )
    required_capacity: float | None = Field(None, description="Demand now, after headroom and aggregation.")
    ready_capacity: float | None = Field(None, description="The capacity that can be counted on now.")
    resources: list[ResourceStatus] = Field(
        [],
        max_length=limits.MAX_POD_RESOURCES,
        description="Each of spec.resources, or of what pods request. The two fields above are the first's.",
    )
    zone_cover: list[ZoneCoverStatus] = Field(
        [], max_length=limits.MAX_ROWS, description="With zoneLossCoverPercent, each resource with each zone lost."
    )
    binding: list[Binding] = Field(
        [],
        max_length=MAX_CHANGES,
        description="With several resources or zone cover: what decides the size of the fleet now, and next.",
    )
    pods: PodsStatus | None = Field(None, description="With spec.pods: pods that wait, and Nodes that are held.")
    projected_cost: Money | None = Field(None, description="The cost of the current plan over its horizon.")
    projected_saving_percent: float | None = Field(
        None, description="Its saving against everything on. A slot whose demand it does not meet saves nothing."
    )
    realized_cost: Money | None = Field(None, description="The cost of the replicas and switches that were observed.")
    ledger: LedgerStatus | None = Field(None, description="The time that realizedCost covers, and figures to compare.")
    solver: SolverStatus | None = Field(None, description="How good the current plan is, and how long it took.")
    aggregation: AggregationStatus | None = Field(None, description="How the current plan is aggregated, if it is.")
    summary: Summary | None = Field(None, description="Text for `kubectl get`. Programs should use the other fields.")
    pod_history: StoredPodHistory | None = Field(
        None,
        description="What the pods have requested, from which demand is forecast.",
        json_schema_extra={"x-kubernetes-preserve-unknown-fields": True},
    )
    memory: StoredMemory | None = Field(None, description="What the operator needs to resume after a restart.")

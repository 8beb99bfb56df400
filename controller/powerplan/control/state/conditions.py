"""The ways in which a plan can be unhealthy. docs/reference/failure-modes.md has a section for each."""

from dataclasses import dataclass
from enum import StrEnum

READY = "Ready"


class Condition(StrEnum):
    """In order of urgency: the first that blocks gives Ready its reason."""

    INVALID_SPEC = "InvalidSpec"
    REVIEW_FAILED = "ReviewFailed"
    HELD = "Held"
    STALE_FORECAST = "StaleForecast"
    TARGET_CONFLICT = "TargetConflict"
    TARGET_UNAVAILABLE = "TargetUnavailable"
    NODE_SELECTOR_MISMATCH = "NodeSelectorMismatch"
    PODS_UNAVAILABLE = "PodsUnavailable"
    RIVAL_WRITER = "RivalWriter"
    PROVISIONING_FAILED = "ProvisioningFailed"
    REPLICAS_NOT_READY = "ReplicasNotReady"
    SCALE_DOWN_STUCK = "ScaleDownStuck"
    SOLVER_FAILED = "SolverFailed"
    OBSERVED_DEMAND_UNAVAILABLE = "ObservedDemandUnavailable"
    SHORTFALL = "Shortfall"
    UNPLACEABLE_PODS = "UnplaceablePods"
    UNKNOWN_SHAPE = "UnknownShape"
    NODES_HELD = "NodesHeld"
    STALE_SERIES = "StaleSeries"
    SCALE_DOWN_DEFERRED = "ScaleDownDeferred"
    SHORT_HORIZON = "ShortHorizon"
    FORECAST_LEARNING = "ForecastLearning"
    SERIES_REMARKS = "SeriesRemarks"
    READINESS_ASSUMED = "ReadinessAssumed"
    AGGREGATED = "Aggregated"


@dataclass(frozen=True)
class Finding:
    """One instance of a condition. The message says what is wrong and what to do."""

    condition: Condition
    reason: str
    message: str
    blocks: bool = True
    """Whether it makes the plan not Ready."""
    routine: bool = False
    """Part of normal running, so not worth an Event."""


def figure(value: float) -> str:
    return f"{value:.6g}"

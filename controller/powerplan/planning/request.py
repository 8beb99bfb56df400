"""Everything that one plan is made from, and the problem that it becomes once demand is aggregated."""

from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.planning.aggregation import Aggregation, Segments
from powerplan.planning.cost import Tariff
from powerplan.planning.fleet import Fleet
from powerplan.planning.problem import Problem, least_supply, total_supply
from powerplan.planning.rows import Row, stack

DEFAULT_GAP = 0.001
DEFAULT_TIME_LIMIT = 10.0


@dataclass(frozen=True, kw_only=True)
class Begun:
    """What is left of a segment that began at an earlier review. It is not cut again."""

    slots: int
    levels: tuple[float, ...]
    """One for each row."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    fleet: Fleet
    tariff: Tariff
    slot_seconds: float
    rows: tuple[Row, ...]
    """With headroom. At least one."""
    load: Floats
    """The first row's demand without headroom."""
    initial: Ints
    available: Ints
    least: Ints
    """The counts to stay at or above: minReplicas, unless the pool's state rules out a change."""
    most: Ints
    first_up: Ints
    """What is left of the step limits in the slot under way."""
    first_down: Ints
    floors: Floats | None = None
    """[row, slot]: the part of demand that no aggregation may put off or drop."""
    frozen: Bools | None = None
    """The slots in which no count may fall."""
    aggregation: Aggregation | None = None
    phase: int = 0
    """For Static, the slots of the first segment that have passed."""
    begun: Begun | None = None
    engine: Literal["Auto", "MILP"] = "Auto"
    gap: float = DEFAULT_GAP
    time_limit: float = DEFAULT_TIME_LIMIT

    @property
    def patient(self) -> bool:
        """Whether a gap or a time limit was chosen. Values decide, since the API server fills in what is left out."""
        return (self.gap, self.time_limit) != (DEFAULT_GAP, DEFAULT_TIME_LIMIT)

    @property
    def demand(self) -> Floats:
        return self.rows[0].demand

    @property
    def capacity(self) -> Floats:
        return self.rows[0].capacity

    @property
    def demand_by_row(self) -> Floats:
        """[row, slot]."""
        return stack([row.demand for row in self.rows])


def same_request(first: Request, second: Request) -> bool:
    def same(one: object, other: object) -> bool:
        if isinstance(one, tuple) and isinstance(other, tuple):
            return len(one) == len(other) and all(map(same, one, other))
        if isinstance(one, Request | Fleet | Tariff | Row):
            return one is other or all(same(getattr(one, each.name), getattr(other, each.name)) for each in fields(one))
        return (
            np.array_equal(one, other)
            if isinstance(one, np.ndarray) and isinstance(other, np.ndarray)
            else one == other
        )

    return same(first, second)


def pose(request: Request, segments: Segments) -> Problem:
    fleet, slots = request.fleet, len(request.demand)
    lower, upper = request.least[:, None].repeat(slots, axis=1), request.most[:, None].repeat(slots, axis=1)
    if fleet.has_step_limits:
        steps = np.arange(slots)
        lowest = (request.initial - request.first_down)[:, None] - steps * fleet.max_down[:, None]
        highest = (request.initial + request.first_up)[:, None] + steps * fleet.max_up[:, None]
        lower, upper = lower.clip(lowest, highest), upper.clip(lowest, highest)
    if held := _slots_held(request):
        slots_free = np.maximum(np.arange(1, slots + 1) - held, 0)
        lower = np.maximum(lower, request.initial[:, None] - slots_free * fleet.max_down[:, None])
        upper = np.maximum(upper, lower)
    required = segments.per_slot_by_row() if len(segments.lengths) < slots else segments.levels_by_row
    if request.floors is not None:
        required = np.maximum(required, request.floors)
    problem = Problem(
        fleet=fleet,
        tariff=request.tariff,
        slot_hours=request.slot_seconds / 3600,
        rows=tuple(Row(row.name, levels, row.capacity) for row, levels in zip(request.rows, required, strict=True)),
        load=request.load,
        initial=request.initial,
        lower=lower,
        upper=upper,
        available=request.available,
        review_points=np.ones(slots, dtype=np.bool_),
    )
    if (request.initial > request.most).any():
        problem = replace(problem, upper=np.maximum(_keep_needed_excess(problem, request), lower))
    if len(segments.lengths) < slots:
        problem = replace(problem, review_points=_review_points(problem, segments))
    return problem


def through_freezes(request: Request, before: Ints, replicas: Ints) -> Ints:
    """Keep on what a freeze will not let go. The engines know only of one that is under way, from its bounds."""
    if request.frozen is None or not (np.diff(replicas, prepend=before[:, None])[:, request.frozen] < 0).any():
        return replicas
    kept = replicas.copy()
    for slot, frozen in enumerate(request.frozen):
        before = kept[:, slot] = np.maximum(kept[:, slot], before - (0 if frozen else request.fleet.max_down))
    return kept


def _slots_held(request: Request) -> int:
    return 0 if request.frozen is None else int(np.logical_and.accumulate(request.frozen).sum())


def _keep_needed_excess(problem: Problem, request: Request) -> Ints:
    """Replicas above a pool's maximum leave as fast as they may, except those that demand still rests on."""
    upper = problem.upper.copy()
    over = np.flatnonzero(request.initial > request.most)
    others = problem.serving(upper)
    others[over] = 0
    left = least_supply(problem.required_by_row) - total_supply(problem.capacity_by_row, others)
    before, down = request.initial[over], request.first_down[over]
    for slot in range(problem.slots):
        if (before <= request.most[over]).all():
            break
        kept = np.maximum(request.most[over], before - down)
        available = problem.available[over, slot]
        for need, capacity in zip(left[:, slot], problem.capacity_by_row[:, over, slot], strict=True):
            lacking = need - capacity @ np.minimum(kept, available)
            for pool in np.flatnonzero(capacity):
                spare = min(before[pool], available[pool]) - kept[pool]
                if lacking > 0 and spare > 0:
                    more = int(min(spare, np.ceil(lacking / capacity[pool])))
                    kept[pool] += more
                    lacking -= more * capacity[pool]
        upper[over, slot] = before = kept
        down = problem.fleet.max_down[over]
    return upper


def _review_points(problem: Problem, segments: Segments) -> Bools:
    """Counts change where a segment or a floor starts, and beside it only as far as boots and step limits call for."""
    fleet = problem.fleet
    starts = np.cumsum(segments.lengths) - segments.lengths
    starts = np.union1d(starts, 1 + np.flatnonzero(np.diff(problem.required_by_row).any(axis=0)))
    span = np.maximum(problem.upper.max(axis=1), problem.initial) - problem.lower.min(axis=1)
    ramp_up = np.maximum(-(-span // fleet.max_up), 1)
    ramp_down = np.maximum(-(-span // np.maximum(fleet.max_down, 1)), 1)
    offsets = set(range(min(int(ramp_down.max()), problem.slots)))
    for boot, ramp in set(zip(fleet.boot_slots.tolist(), ramp_up.tolist(), strict=True)):
        offsets.update(range(max(1 - boot - ramp, -problem.slots), 1 - boot))
    points = np.zeros(problem.slots, dtype=np.bool_)
    for offset in offsets:
        moved = starts + offset
        points[moved[(moved >= 0) & (moved < problem.slots)]] = True
    points[1:] |= (np.diff(problem.lower) != 0).any(axis=0) | (np.diff(problem.upper) != 0).any(axis=0)
    return points

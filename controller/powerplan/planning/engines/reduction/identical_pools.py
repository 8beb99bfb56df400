"""Pools identical but for their size. They are planned as one, and share its plan without swapping replicas."""

from dataclasses import replace

import numpy as np

from powerplan.arrays import Bools, Ints
from powerplan.planning.fleet import UNLIMITED
from powerplan.planning.problem import Problem


def identical_groups(problem: Problem, *, among: Bools | None = None) -> list[Ints]:
    """Every pool is in one group, and pools that are not `among` those given are alone."""
    fleet = problem.fleet
    figures = np.column_stack(
        [
            *(fleet.base_kw, fleet.load_kw, fleet.hourly_cost, fleet.boot_slots),
            *(fleet.on_wear, fleet.on_kwh, fleet.off_wear, fleet.off_kwh),
            np.zeros(len(fleet)) if among is None else ~among * np.arange(1, len(fleet) + 1),
        ]
    )
    groups: dict[bytes, list[int]] = {}
    for pool, own in enumerate(figures):
        groups.setdefault(own.tobytes() + problem.capacity_by_row[:, pool].tobytes(), []).append(pool)
    return [np.array(pools) for pools in groups.values()]


def mergeable_groups(problem: Problem) -> list[Ints]:
    """Groups in which every plan of the total can be shared out at the same cost, and nothing cheaper exists."""
    fleet, start = problem.fleet, _start(problem)
    span = problem.upper[:, 0] - problem.lower[:, 0]
    free = ((problem.lower == problem.lower[:, :1]) & (problem.upper == problem.upper[:, :1])).all(axis=1)
    free &= np.minimum(fleet.max_up, fleet.max_down) >= span + np.abs(start - problem.initial)
    free &= (problem.on_cost + problem.off_cost >= 0).all(axis=1)
    booting = np.arange(problem.slots) < fleet.boot_slots[:, None]
    expected = np.where(booting, start[:, None], problem.upper)
    free &= (np.minimum(problem.available, problem.upper) == expected).all(axis=1)
    if (problem.tariff.per_kwh < 0).any() or (problem.load > problem.target).any():
        # Replicas that are kept booting, by swapping them, can then make the load cheaper.
        free &= (fleet.boot_slots == 0) | ~fleet.load_kw.any()
    return identical_groups(problem, among=free)


def merge(problem: Problem, groups: list[Ints]) -> Problem:
    """One pool for each group. It costs what `problem` does, less the switches that bring members within bounds."""
    order = np.concatenate(groups)
    sizes = np.array([len(group) for group in groups])
    starts, merged = np.cumsum(sizes) - sizes, sizes > 1

    def total(counts: Ints) -> Ints:
        return np.add.reduceat(counts[order], starts)

    fleet = problem.fleet.take(order[starts])
    most = total(problem.upper)
    no_limit = np.maximum(UNLIMITED, most[:, 0])
    return replace(
        problem,
        fleet=replace(
            fleet,
            min_replicas=total(problem.fleet.min_replicas),
            max_replicas=total(problem.fleet.max_replicas),
            max_up=np.where(merged, no_limit, fleet.max_up),
            max_down=np.where(merged, no_limit, fleet.max_down),
        ),
        rows=tuple(replace(row, capacity=row.capacity[order[starts]]) for row in problem.rows),
        initial=np.where(merged, total(_start(problem)), total(problem.initial)),
        lower=total(problem.lower),
        upper=most,
        available=total(np.minimum(problem.available, problem.upper)),
    )


def share_out(problem: Problem, groups: list[Ints], totals: Ints) -> Ints:
    """Rank a group's replicas once, those that run now first; each total then runs the first so many."""
    replicas = np.empty_like(problem.upper)
    start = _start(problem)
    for pools, total in zip(groups, totals, strict=True):
        counts, upper = problem.lower[pools], problem.upper[pools]
        for ceiling in (np.clip(start[pools, None], counts, upper), upper):
            counts = counts + _hand_out(total - counts.sum(axis=0), ceiling - counts)
        replicas[pools] = counts
    return replicas


def without_swaps(problem: Problem, replicas: Ints) -> list[Ints]:
    """Plans with the same totals in which alike pools move the same way, if in `replicas` they do not."""
    groups = identical_groups(problem)
    change = np.diff(replicas, prepend=problem.initial[:, None])
    swapping = [g for g in groups if len(g) > 1 and ((change[g] > 0).any(axis=0) & (change[g] < 0).any(axis=0)).any()]
    if not swapping:
        return []
    stepped = replicas.copy()
    for pools in swapping:
        stepped[pools] = _share_step_by_step(problem, pools, replicas[pools].sum(axis=0))
    return [stepped, share_out(problem, groups, np.array([replicas[pools].sum(axis=0) for pools in groups]))]


def _share_step_by_step(problem: Problem, pools: Ints, total: Ints) -> Ints:
    """Unlike `share_out`, this keeps to step limits."""
    path, counts = [], problem.initial[pools]
    for wanted, lower, upper in zip(total, problem.lower[pools].T, problem.upper[pools].T, strict=True):
        least = np.maximum(lower, counts - problem.fleet.max_down[pools])
        most = np.minimum(upper, counts + problem.fleet.max_up[pools])
        counts = np.clip(counts, least, most)
        counts = counts + _hand_out(wanted - counts.sum(), most - counts)
        counts = counts - _hand_out(counts.sum() - wanted, (counts - least)[::-1])[::-1]
        path.append(counts)
    return np.array(path).T


def _hand_out(amount: Ints, room: Ints) -> Ints:
    return np.clip(amount - (np.cumsum(room, axis=0) - room), 0, room)


def _start(problem: Problem) -> Ints:
    return np.clip(problem.initial, problem.lower[:, 0], problem.upper[:, 0])

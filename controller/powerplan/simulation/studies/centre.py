"""The paper's data centre: alike servers of 100 W and capacity 1, all off at the start. Money is in cents."""

from dataclasses import replace

import numpy as np

from powerplan.arrays import Floats
from powerplan.planning.aggregation import Segments
from powerplan.planning.check import check_schedule
from powerplan.planning.cost import Cost, Tariff
from powerplan.planning.engines import solve
from powerplan.planning.fleet import Fleet, Pool
from powerplan.planning.problem import Problem

WATTS = 100.0
FULL_PRICE = 14.0
"""Cents a kWh at beta = 1."""


def paper_problem(demand: Floats, *, servers: int, clusters: int = 1, beta: float = 0.5) -> Problem:
    """Energy is weighted by `beta`, and wear by 1 - `beta`."""
    wh_per_cent = 1000 / FULL_PRICE
    pool = Pool(
        name="cluster",
        max_replicas=servers // clusters,
        capacity=1,
        watts=WATTS,
        on_wear=0.6 * (1 - beta),
        off_wear=0.4 * (1 - beta),
        on_energy_wh=0.04 * wh_per_cent,
        off_energy_wh=0.01 * wh_per_cent,
        drain_seconds=0.03 * wh_per_cent / WATTS * 3600,
    )
    return Problem.of(
        fleet=Fleet.of([replace(pool, name=f"cluster-{index}") for index in range(clusters)]),
        tariff=Tariff.flat(FULL_PRICE * beta, len(demand)),
        slot_hours=5 / 60,
        demand=demand,
        initial=np.zeros(clusters, dtype=np.int64),
    )


def aggregated(problem: Problem, segments: Segments) -> Problem:
    review_points = np.zeros(problem.slots, dtype=np.bool_)
    review_points[segments.starts] = True
    return replace(problem, rows=(replace(problem.rows[0], demand=segments.per_slot()),), review_points=review_points)


def optimum(problem: Problem) -> Cost:
    """By PowerPlan's own engine, which is exact for alike servers."""
    replicas = solve(problem, engine="Auto", gap=0.0, time_limit=60.0).replicas
    check_schedule(problem, replicas)
    return problem.bill(replicas).cost

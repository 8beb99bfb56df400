"""The paper's two sweeps of a 5,000-server data centre: over the degree of aggregation, and over the cost weight."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from powerplan.arrays import Floats
from powerplan.planning.aggregation import (
    METHODS,
    Aggregation,
    Method,
    Mode,
    aggregate,
    over_provisioning,
    rearrangement,
)
from powerplan.simulation.studies.centre import aggregated, optimum, paper_problem
from powerplan.simulation.studies.models import model_hh
from powerplan.simulation.studies.study import Estimate, Study
from powerplan.simulation.studies.timing import GAP, TIME_LIMIT, time_model
from powerplan.simulation.studies.workloads import BURSTINESS, WORKLOADS, draw_demands

SERVERS = 5000
PAPER_MODES: tuple[Mode, ...] = ("Max", "Mean")


@dataclass(frozen=True, kw_only=True)
class DegreeRow:
    workload: str
    by: Mode
    method: Method
    degree: int
    cost: Estimate
    cost_at_equal_lengths: Estimate
    """What the cost would seem to be if every segment were billed as `degree` slots long, whatever its length."""
    energy: Estimate
    wear: Estimate
    over_provisioning: Estimate
    rearrangement: Estimate
    seconds: float
    """To aggregate the first draw, then build and solve Model-HH for it."""
    cut_off: bool


@dataclass(frozen=True, kw_only=True)
class BetaRow:
    workload: str
    by: Mode
    method: Method
    degree: int
    beta: float
    cost: Estimate


def aggregation_study(*, quick: bool = False, seed: int = 0) -> Study[DegreeRow]:
    draws, clusters = (5, 2) if quick else (101, 50)
    degrees = (1, 12, 96) if quick else (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 96)
    return Study(
        settings={**_settings(draws), "clusters": clusters, "gap": GAP, "timeLimitSeconds": TIME_LIMIT},
        steps=[partial(_degree_rows, *case, clusters=clusters) for case in _cases(degrees, seed=seed, draws=draws)],
    )


def beta_study(*, quick: bool = False, seed: int = 0) -> Study[BetaRow]:
    draws, parts = (5, 2) if quick else (21, 10)
    degrees = (1, 12) if quick else (1, 3, 12, 48, 96)
    betas = [part / parts for part in range(parts + 1)]
    return Study(
        settings=_settings(draws),
        steps=[partial(_beta_rows, *case, betas=betas) for case in _cases(degrees, seed=seed, draws=draws)],
    )


def _settings(draws: int) -> dict[str, int | float]:
    return {"servers": SERVERS, "draws": draws, "burstiness": BURSTINESS}


def _cases(degrees: Sequence[int], *, seed: int, draws: int) -> list[tuple[str, list[Floats], list[Aggregation]]]:
    """Each workload's draws, with the aggregations that share one solve: at degree 1, all of them."""
    every = [Aggregation(by, method, degree) for by, method, degree in product(PAPER_MODES, METHODS, degrees)]
    groups = [[how for how in every if how.degree == 1], *([how] for how in every if how.degree > 1)]
    demands = {workload: draw_demands(workload, servers=SERVERS, seed=seed, draws=draws) for workload in WORKLOADS}
    return [(workload, demands[workload], ways) for workload in WORKLOADS for ways in groups]


def _degree_rows(workload: str, demands: list[Floats], ways: list[Aggregation], *, clusters: int) -> list[DegreeRow]:
    began = time.process_time()
    cuts = [aggregate(demands[0], ways[0])]
    cutting = time.process_time() - began
    timed = time_model(model_hh, aggregated(paper_problem(demands[0], servers=SERVERS, clusters=clusters), cuts[0]))
    cuts += [aggregate(demand, ways[0]) for demand in demands[1:]]
    problems = [aggregated(paper_problem(d, servers=SERVERS), cut) for d, cut in zip(demands, cuts, strict=True)]
    costs = [optimum(problem) for problem in problems]
    evened = [
        aggregated(problem, replace(cut, lengths=np.full_like(cut.lengths, ways[0].degree)))
        for problem, cut in zip(problems, cuts, strict=True)
    ]
    row = partial(
        DegreeRow,
        workload=workload,
        cost=Estimate.of([cost.total for cost in costs]),
        cost_at_equal_lengths=Estimate.of([optimum(problem).total for problem in evened]),
        energy=Estimate.of([cost.energy for cost in costs]),
        wear=Estimate.of([cost.wear for cost in costs]),
        over_provisioning=Estimate.of([over_provisioning(problem.load, problem.required) for problem in problems]),
        rearrangement=Estimate.of([rearrangement(problem.load, problem.required) for problem in problems]),
        seconds=cutting + timed.seconds,
        cut_off=timed.cut_off,
    )
    return [row(by=how.by, method=how.method, degree=how.degree) for how in ways]


def _beta_rows(workload: str, demands: list[Floats], ways: list[Aggregation], *, betas: list[float]) -> list[BetaRow]:
    cuts = [(demand, aggregate(demand, ways[0])) for demand in demands]
    rows = []
    for beta in betas:
        problems = [aggregated(paper_problem(demand, servers=SERVERS, beta=beta), cut) for demand, cut in cuts]
        cost = Estimate.of([optimum(problem).total for problem in problems])
        rows += [
            BetaRow(workload=workload, by=how.by, method=how.method, degree=how.degree, beta=beta, cost=cost)
            for how in ways
        ]
    return rows

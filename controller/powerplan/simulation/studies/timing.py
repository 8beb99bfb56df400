"""How long the paper's models take, by model, number of servers and number of slots."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from powerplan.errors import RunError
from powerplan.planning.problem import Problem
from powerplan.simulation.studies.centre import optimum, paper_problem
from powerplan.simulation.studies.models import Answer, Instance, model_het, model_hh, model_hom, solve_model
from powerplan.simulation.studies.study import Study
from powerplan.simulation.studies.workloads import WORKLOADS, draw_demand

GAP = 1e-4
"""The paper states none. This is the default of CPLEX, which it used."""
TIME_LIMIT = 60.0


@dataclass(frozen=True, kw_only=True)
class TimingRow:
    varies: str
    """What this row's part of the study varies: "workload", "servers" or "slots"."""
    model: str
    workload: str
    servers: int
    slots: int
    cost: float | None
    seconds: float
    cut_off: bool


def timing_study(*, quick: bool = False, seed: int = 0) -> Study[TimingRow]:
    servers, slots = (20, 8) if quick else (100, 96)
    sizes = (10, 20) if quick else range(10, 101, 10)
    step = partial(_rows, seed=seed, workload="exponential", servers=servers, slots=slots)
    return Study(
        settings={"gap": GAP, "timeLimitSeconds": TIME_LIMIT},
        steps=[
            *(partial(step, "workload", workload=workload, clusters=(10, 20)) for workload in WORKLOADS),
            *(partial(step, "servers", servers=size, clusters=(10,)) for size in sizes),
            *(partial(step, "slots", slots=size, clusters=(10,)) for size in sizes),
        ],
    )


def time_model(build: Callable[[Instance], Any], problem: Problem) -> Answer:
    """Build and solve a model, and check its optimum against our own engine's. `seconds` includes the building."""
    _warm_up()
    began = time.process_time()
    answer = solve_model(build(Instance.of(problem)), gap=GAP, time_limit=TIME_LIMIT)
    seconds = time.process_time() - began
    least = optimum(problem).total
    if answer.cost is not None and not answer.cut_off and abs(answer.cost - least) > GAP * answer.cost + 1e-6:
        raise RunError(f"the paper's model costs {answer.cost} and PowerPlan's engine {least}; please report this")
    return replace(answer, seconds=seconds)


@cache
def _warm_up() -> None:
    """Pyomo loads its solver interface on first use, which must not count against the first model."""
    solve_model(model_hom(Instance.of(paper_problem(np.ones(2), servers=1))))


def _rows(
    varies: str, *, workload: str, servers: int, slots: int, clusters: tuple[int, ...], seed: int
) -> list[TimingRow]:
    demand = draw_demand(workload, servers=servers, slots=slots, seed=seed)
    models = [("Hom", model_hom, 1), *((f"HH-{n}", model_hh, n) for n in clusters), ("Het", model_het, servers)]
    rows = []
    for name, build, count in models:
        answer = time_model(build, paper_problem(demand, servers=servers, clusters=count))
        rows.append(
            TimingRow(
                varies=varies,
                model=name,
                workload=workload,
                servers=servers,
                slots=slots,
                cost=answer.cost,
                seconds=answer.seconds,
                cut_off=answer.cut_off,
            )
        )
    return rows

"""The paper's table: everything on, the local optimum and the optimum, for 100 servers and 96 slots."""

from dataclasses import dataclass
from functools import partial

from powerplan.planning.baselines import all_on, local_optimum
from powerplan.simulation.studies.centre import optimum, paper_problem
from powerplan.simulation.studies.study import Estimate, Study
from powerplan.simulation.studies.workloads import BURSTINESS, WORKLOADS, draw_demands

SERVERS = 100


@dataclass(frozen=True, kw_only=True)
class CostRow:
    workload: str
    source: str
    """Either "ours" or "paper"."""
    all_on: Estimate
    local_optimum: Estimate
    local_switching: Estimate
    optimum: Estimate


def _published(workload: str, *cells: tuple[float, float]) -> CostRow:
    fixed, local, switching, best = (Estimate(*cell) for cell in cells)
    return CostRow(
        workload=workload, source="paper", all_on=fixed, local_optimum=local, local_switching=switching, optimum=best
    )


PUBLISHED = {
    row.workload: row
    for row in (
        _published("sinusoid", (561.1667, 0), (123.5017, 0), (8.76, 0), (123.5017, 0)),
        _published("erlang-2", (561.2562, 0.1661), (507.2604, 8.1048), (391.8281, 7.1364), (274.2851, 4.3093)),
        _published("exponential", (561.0864, 0.1657), (633.0925, 12.8482), (518.0794, 11.4349), (337.0227, 6.8391)),
        _published(
            "hyper-exponential", (561.0731, 0.2559), (699.5993, 19.5957), (596.9251, 17.2464), (409.0129, 8.5715)
        ),
    )
}
"""The paper's own figures, to print beside ours."""


def cost_study(*, quick: bool = False, seed: int = 0) -> Study[CostRow]:
    draws = 11 if quick else 101
    return Study(
        settings={"servers": SERVERS, "draws": draws, "burstiness": BURSTINESS},
        steps=[partial(_rows, workload, seed=seed, draws=draws) for workload in WORKLOADS],
    )


def _rows(workload: str, *, seed: int, draws: int) -> list[CostRow]:
    demands = draw_demands(workload, servers=SERVERS, seed=seed, draws=draws)
    problems = [paper_problem(demand, servers=SERVERS) for demand in demands]
    local = [problem.bill(local_optimum(problem)).cost for problem in problems]
    ours = CostRow(
        workload=workload,
        source="ours",
        all_on=Estimate.of([all_on(problem).cost.total for problem in problems]),
        local_optimum=Estimate.of([cost.total for cost in local]),
        local_switching=Estimate.of([cost.switching for cost in local]),
        optimum=Estimate.of([optimum(problem).total for problem in problems]),
    )
    return [ours, PUBLISHED[workload]]

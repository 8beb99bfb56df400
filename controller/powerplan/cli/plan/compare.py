"""`powerplan plan --compare`: the same review under each way of aggregating."""

from dataclasses import replace
from itertools import product
from typing import Any

from powerplan.api.spec import AggregationSpec
from powerplan.cli.common.output import number, print_line, print_table
from powerplan.cli.common.progress import progress_bar
from powerplan.control.review.steps import prepare
from powerplan.control.state.memory import Memory
from powerplan.control.state.situation import Situation
from powerplan.planning.aggregation import METHODS, Aggregation, Mode, most_slots, over_provisioning, rearrangement
from powerplan.planning.planner import Plan, make_plan
from powerplan.planning.problem import least_supply

DEGREES = (2, 3, 6, 12)
UNAGGREGATED = Aggregation("Max", "Static", 1)
"""Leaving aggregation out would let the planner choose one, if the problem is large."""


def compare_aggregations(situation: Situation, own: Plan) -> list[dict[str, Any]]:
    """A row for no aggregation, then one for each mode, degree and method. `own` is the plan as its spec has it."""
    current = own.aggregation if own.aggregation and own.aggregation.degree > 1 else UNAGGREGATED
    ways = _ways(current, slots=own.problem.slots)
    rows = []
    with progress_bar("comparing", total=len(ways)) as advance:
        for how in ways:
            # The plan itself is made again, since its first time included loading the solver.
            rows.append(_row(how, _plan(situation, how), current=how == current))
            advance()
    return rows


def print_comparison(rows: list[dict[str, Any]], *, currency: str) -> None:
    plain = rows[0]["cost"]
    print_line()
    print_table(
        (
            "By",
            "Method",
            "Degree",
            "Segments",
            f"Cost ({currency})",
            "Change",
            "Switches",
            "Short slots",
            "Gap",
            "Time",
        ),
        [
            (
                (row["by"] or "none") + " *" * row["current"],
                row["method"] or "",
                row["degree"],
                row["segments"],
                number(row["cost"]),
                f"{(row['cost'] - plain) / abs(plain):+z.1%}" if plain and row["by"] else "",
                row["switches"],
                row["shortSlots"],
                f"{row['gap']:.2%}",
                f"{row['solveSeconds']:.3f} s",
            )
            for row in rows
        ],
        text_columns=2,
    )
    print_line("* is the plan above. A slot is short when capacity is below any of its demands before aggregation.")
    print_line("Mean suits only work that can run early as well as late; Percentile only work that may be dropped.")
    if len({row["method"] for row in rows} - {None}) == len(METHODS) - 1:
        print_line("Optimal is left out: the horizon has too many slots for it without a lower aggregation.maxSlots.")


def _ways(current: Aggregation, *, slots: int) -> list[Aggregation]:
    """The plan's own percentile and maxSlots hold throughout, since they describe its work."""
    modes: dict[Mode, None] = dict.fromkeys(("Max", "Mean", current.by))
    degrees = {degree for degree in DEGREES if degree <= min(current.max_slots or slots, slots)} | {current.degree}
    ways = [
        replace(current, by=by, method=method, degree=degree)
        for by, degree, method in product(modes, sorted(degrees - {1}), METHODS)
    ]
    return [UNAGGREGATED, *(how for how in ways if slots <= most_slots(how))]


def _plan(situation: Situation, how: Aggregation) -> Plan:
    """What the review would make if the manifest were edited to `how`."""
    spec = situation.spec.model_copy(update={"aggregation": AggregationSpec.model_construct(**vars(how))})
    request = prepare(replace(situation, spec=spec), Memory()).request
    assert request
    return make_plan(request)


def _row(how: Aggregation, plan: Plan, *, current: bool) -> dict[str, Any]:
    return {
        "by": how.by if how.degree > 1 else None,
        "method": how.method if how.degree > 1 else None,
        "degree": how.degree,
        "current": current,
        "segments": len(plan.segments.lengths),
        "cost": plan.bill.cost.total,
        "switches": plan.bill.switches,
        "shortSlots": int((plan.supply_by_row < least_supply(plan.demand_by_row)).any(axis=0).sum()),
        "overProvisioning": over_provisioning(plan.demand, plan.problem.required),
        "rearrangement": rearrangement(plan.demand, plan.problem.required),
        "gap": plan.gap,
        "solveSeconds": plan.solve_seconds,
    }

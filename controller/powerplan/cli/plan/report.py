"""A plan as JSON for programs, and as tables for people."""

import math
from dataclasses import asdict
from datetime import datetime
from typing import Any

import numpy as np

from powerplan.api.spec import PowerPlanSpec
from powerplan.cli.common.output import number, print_line, print_table
from powerplan.control.state.needs import Needs
from powerplan.control.status.spec_findings import break_even_seconds
from powerplan.planning.aggregation import over_provisioning, rearrangement
from powerplan.planning.baselines import all_on, local_optimum
from powerplan.planning.cost import COMPONENTS, saving_percent
from powerplan.planning.planner import Plan
from powerplan.text.times import format_duration, format_time, parse_zone

_MOST_POOL_COLUMNS = 8
_MOST_ROWS = 100


def plan_document(plan: Plan, spec: PowerPlanSpec, *, start: float) -> dict[str, Any]:
    needs = Needs.of(spec)
    problem, names, how = plan.problem, plan.problem.fleet.names, plan.aggregation
    segments = zip(plan.segments.lengths.tolist(), plan.segments.levels.tolist(), strict=True)
    return {
        "start": format_time(start),
        "slotSeconds": int(spec.slot) if spec.slot.is_integer() else spec.slot,
        "currency": spec.currency,
        "demand": plan.demand.tolist(),
        "required": problem.required.tolist(),
        "shortfall": plan.shortfall.tolist(),
        "resources": _rows_document(plan, needs, None),
        "zoneCover": {zone: _rows_document(plan, needs, zone) for zone in spec.covered_zones},
        "binding": [{"resource": needs.resource_of(row), "lostZone": needs.lost_zone[row]} for row in plan.binding_row],
        "aggregation": how
        and {"by": how.by, "method": how.method, "degree": how.degree, "automatic": not spec.aggregation},
        "segments": [{"slots": slots, "demand": level} for slots, level in segments],
        "replicas": dict(zip(names, plan.replicas.tolist(), strict=True)),
        "cost": asdict(plan.bill.cost),
        "kwh": float(plan.bill.kwh.sum()),
        "carbonGrams": float(plan.bill.grams.sum()),
        "switches": plan.bill.switches,
        "lowerBound": plan.lower_bound,
        "gap": plan.gap,
        "solveSeconds": plan.solve_seconds,
        "overProvisioning": over_provisioning(plan.demand, problem.required),
        "rearrangement": rearrangement(plan.demand, problem.required),
        "baselines": {
            "allOn": all_on(problem).cost.total,
            "localOptimum": problem.bill(local_optimum(problem)).cost.total,
        },
        "breakEvenSeconds": _break_even(plan, restart=True),
        "stopBreakEvenSeconds": _break_even(plan, restart=False),
    }


def _rows_document(plan: Plan, needs: Needs, lost_zone: str | None) -> dict[str, Any]:
    return {
        needs.resource_of(row): {
            "demand": plan.demand_by_row[row].tolist(),
            "required": plan.required_by_row[row].tolist(),
            "capacity": plan.supply_by_row[row].tolist(),
            "shortfall": plan.shortfall_by_row[row].tolist(),
        }
        for row, zone in enumerate(needs.lost_zone)
        if zone == lost_zone
    }


def _break_even(plan: Plan, *, restart: bool) -> dict[str, float | None]:
    fleet = plan.problem.fleet
    seconds = break_even_seconds(fleet, plan.problem.tariff, restart=restart).tolist()
    return {name: each if math.isfinite(each) else None for name, each in zip(fleet.names, seconds, strict=True)}


def print_plan(name: str, plan: Plan, spec: PowerPlanSpec, document: dict[str, Any], *, start: float) -> None:
    heading = f"{name}: {plan.problem.slots} slots of {format_duration(spec.slot)} from {document['start']}"
    if how := plan.aggregation:
        heading += f", in {len(plan.segments.lengths)} segments ({how.method}, by {how.by})"
    print_line(heading + "\n")
    _print_schedule(plan, spec, start)
    print_line()
    if len(plan.problem.rows) > 1:
        _print_needs(plan, Needs.of(spec))
        print_line()
    _print_pools(plan, document)
    print_line()
    cost, currency = plan.bill.cost, spec.currency
    parts = ", ".join(f"{part} {number(getattr(cost, part))}" for part in COMPONENTS if getattr(cost, part))
    grams = f", {number(document['carbonGrams'] / 1000)} kg CO2eq" * (spec.carbon is not None)
    print_line(
        f"Cost: {number(cost.total)} {currency}{f' ({parts})' * bool(parts)}; {number(document['kwh'])} kWh{grams}"
    )
    for label, key in (("Everything on", "allOn"), ("Ignoring switching costs", "localOptimum")):
        baseline = document["baselines"][key]
        saving = saving_percent(cost.total, baseline)
        verdict = (
            "" if saving is None else f"; the plan costs {abs(saving):.1f}% {'less' if saving > -0.05 else 'more'}"
        )
        print_line(f"{label}: {number(baseline)} {currency}{verdict}")
    print_line(f"Proven within {100 * plan.gap:.3f}% of the optimum, in {plan.solve_seconds:.3f} s")


def _print_schedule(plan: Plan, spec: PowerPlanSpec, start: float) -> None:
    """A line for each stretch in which no count changes, nor the row that binds, whose peak it shows."""
    replicas, names, zone = plan.replicas, plan.problem.fleet.names, parse_zone(spec.time_zone)
    needs, binding = Needs.of(spec), plan.binding_row
    firsts = np.flatnonzero(np.append(True, np.diff(np.vstack([replicas, binding])).any(axis=0))).tolist()
    by_pool, short, several = len(names) <= _MOST_POOL_COLUMNS, bool(plan.shortfall_by_row.any()), len(needs) > 1
    clock = "%m-%d %H:%M" + ":%S" * bool(spec.slot % 60)
    rows = [
        (
            datetime.fromtimestamp(start + first * spec.slot, zone).strftime(clock),
            format_duration((end - first) * spec.slot),
            *[needs.name(row)] * several,
            number(plan.demand_by_row[row, first:end].max()),
            number(plan.supply_by_row[row, first + plan.demand_by_row[row, first:end].argmax()]),
            *[number(plan.shortfall_by_row[row, first:end].max())] * short,
            *(replicas[:, first] if by_pool else [replicas[:, first].sum()]),
        )
        for first, end, row in zip(firsts[:_MOST_ROWS], [*firsts[1:], len(binding)], binding[firsts], strict=False)
    ]
    header = (
        f"From ({spec.time_zone})",
        "For",
        *["Binds"] * several,
        "Peak demand",
        "Capacity",
        *["Shortfall"] * short,
    )
    print_table((*header, *(names if by_pool else ["Replicas"])), rows)
    if len(firsts) > _MOST_ROWS:
        print_line(f"... and {len(firsts) - _MOST_ROWS} more changes; -o json has every slot")


def _print_needs(plan: Plan, needs: Needs) -> None:
    rows = [
        (
            needs.name(row),
            number(demand.max()),
            f"{demand.sum() / supply.sum():.0%}" if supply.any() else "",
            f"{(plan.binding_row == row).mean():.0%} of slots",
            np.count_nonzero(plan.shortfall_by_row[row]),
        )
        for row, (demand, supply) in enumerate(zip(plan.demand_by_row, plan.supply_by_row, strict=True))
    ]
    print_table(("To cover", "Peak demand", "Used", "Binds in", "Short slots"), rows)


def _print_pools(plan: Plan, document: dict[str, Any]) -> None:
    bill, rows = plan.bill, []
    cost = np.sum([getattr(bill, component) for component in COMPONENTS], axis=(0, 2))
    for pool, name in enumerate(plan.problem.fleet.names):
        times = (document[key][name] for key in ("breakEvenSeconds", "stopBreakEvenSeconds"))
        counts = plan.replicas[pool]
        rows.append(
            (
                name,
                plan.problem.initial[pool],
                f"{counts.min()} to {counts.max()}",
                bill.switched_on[pool].sum() + bill.switched_off[pool].sum(),
                number(cost[pool]),
                *("never" if seconds is None else f"{seconds / 60:,.1f} min" for seconds in times),
            )
        )
    print_table(("Pool", "Running", "Planned", "Switches", "Cost", "Break-even: off and on", "off alone"), rows)

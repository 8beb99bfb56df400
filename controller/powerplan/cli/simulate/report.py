"""What `powerplan simulate` prints."""

from dataclasses import asdict
from typing import Any

import numpy as np

from powerplan.api.spec import PowerPlanSpec
from powerplan.cli.common.output import number, print_line, print_table
from powerplan.control.status.spec_findings import horizon_findings
from powerplan.planning.cost import Bill
from powerplan.planning.problem import least_supply
from powerplan.series.timeline import Slots
from powerplan.simulation.replay import Comparison, Run, Scenario
from powerplan.text.times import format_duration, format_time

TITLES = {
    "powerplan": "PowerPlan",
    "reactive": "Reactive",
    "peak": "Sized for the peak",
    "allOn": "Everything on",
    "hindsight": "Hindsight optimum",
}


def cautions(scenario: Scenario) -> list[str]:
    """What the reader should know before trusting the figures."""
    spec, needs = scenario.spec, scenario.needs
    found = [finding.message for finding in scenario.inputs.findings] + list(scenario.notes)
    found += [finding.message for finding in horizon_findings(spec, scenario.fleet, scenario.tariff)]
    scale, capacity = ("--resource-scale", "resources") if spec.resources else ("--scale", "capacity")
    most = scenario.fleet.max_replicas @ scenario.capacity[..., scenario.scored]
    for row, demand in enumerate(needs.by_row(scenario.demand[:, scenario.scored])):
        what = f"demand for {needs.resource_of(row)}" if spec.resources else "demand"
        beyond, amounts = most[row] < least_supply(demand), needs.capacity[row]
        slots = f"{beyond.sum():,} of {len(demand):,} slots"
        if zone := needs.lost_zone[row]:
            if beyond.any():
                found.append(f"without zone {zone}, no policy can cover {what} in {slots}. Check maxReplicas")
        elif beyond.any():
            found.append(
                f"{what} is above the whole fleet's capacity in {slots}, which are short under every policy; "
                f"it peaks at {number(demand.max())}. Check {scale}, {capacity} and maxReplicas"
            )
        elif (demand.max() < amounts[amounts > 0]).all() and scenario.fleet.max_replicas.sum() > 1:
            found.append(
                f"{what} peaks at {number(demand.max())}, less than one replica serves. Check {scale} and {capacity}"
            )
    return found


def replay_document(comparison: Comparison) -> dict[str, Any]:
    scenario, tuned = comparison.scenario, comparison.reactive
    demand = scenario.demand[:, scenario.scored].tolist()
    policies = {policy: _policy_document(run, scenario) for policy, run in comparison.runs.items()}
    policies["reactive"] |= {"headroomPercent": 100 * tuned.headroom, "delaySeconds": tuned.delay_seconds}
    policies["hindsight"] |= {"gap": comparison.hindsight_gap}
    return {
        **span_document(scenario.slots, scenario.warmup),
        "stepSeconds": scenario.step_seconds,
        "warmupSlots": scenario.warmup,
        "currency": scenario.spec.currency,
        "forecaster": comparison.forecaster,
        "worstGap": comparison.worst_gap,
        "demand": demand[0],
        "resources": {name: {"demand": row} for name, row in zip(scenario.needs.resources, demand, strict=True)},
        "policies": policies,
    }


def span_document(slots: Slots, warmup: int) -> dict[str, Any]:
    seconds = slots.seconds
    return {
        "start": format_time(slots.start + warmup * seconds),
        "slotSeconds": int(seconds) if seconds.is_integer() else seconds,
    }


def bill_document(bill: Bill) -> dict[str, Any]:
    return {
        "cost": bill.cost.total,
        "costParts": {part: value for part, value in asdict(bill.cost).items() if part != "total"},
        "kwh": float(bill.kwh.sum()),
        "carbonGrams": float(bill.grams.sum()),
        "switches": bill.switches,
    }


def bill_header(spec: PowerPlanSpec) -> tuple[str, ...]:
    carbon = ["kg CO2eq"] * (spec.carbon is not None)
    return "Policy", f"Cost ({spec.currency})", "PowerPlan costs", "kWh", *carbon, "Switches"


def bill_cells(spec: PowerPlanSpec, policy: str, bill: Bill, ours: Bill) -> tuple[str, ...]:
    return (
        TITLES[policy],
        number(bill.cost.total),
        "" if bill is ours else difference(ours.cost.total, bill.cost.total),
        number(bill.kwh.sum()),
        *[number(bill.grams.sum() / 1000)] * (spec.carbon is not None),
        f"{bill.switches:,}",
    )


def _policy_document(run: Run, scenario: Scenario) -> dict[str, Any]:
    return bill_document(run.bill) | {
        "shortSlotsPercent": run.short_percent,
        "unservedPercent": run.unserved_percent,
        "worstShortfallPercent": run.worst_shortfall_percent,
        "uncoveredSlotsPercent": 100 * float(run.uncovered.mean()),
        "resources": {
            name: {"shortSlotsPercent": 100 * float(short.mean()), "unservedPercent": float(unserved)}
            for name, short, unserved in zip(
                scenario.needs.resources, run.short_by_resource, run.unserved_by_resource, strict=True
            )
        },
        "replicas": dict(zip(scenario.fleet.names, run.replicas.tolist(), strict=True)),
    }


def print_replay(name: str, comparison: Comparison) -> None:
    scenario, tuned, ours = comparison.scenario, comparison.reactive, comparison.runs["powerplan"]
    spec, seconds = scenario.spec, scenario.slots.seconds
    start = format_time(scenario.slots.start + scenario.warmup * seconds)
    print_line(
        f"{name}: {len(ours.short):,} slots of {format_duration(seconds)} from {start}, after a warm-up of "
        f"{format_duration(scenario.warmup * seconds)}, with the {comparison.forecaster} forecaster\n"
    )
    zones = bool(spec.covered_zones)
    rows = [
        (
            *bill_cells(spec, policy, run.bill, ours.bill),
            *[f"{run.uncovered.mean():.2%}"] * zones,
            f"{run.short_percent:.2f}%",
            f"{number(run.unserved_percent, 2)}%" if run.short.any() else "",
            f"{run.worst_shortfall_percent:.1f}%" if run.short.any() else "",
        )
        for policy, run in comparison.runs.items()
    ]
    print_table((*bill_header(spec), *["No zone cover"] * zones, "Short slots", "Unserved", "Worst shortfall"), rows)
    if len(spec.demands) > 1:
        _print_resources(comparison)
    matched = tuned.run.uncovered.sum() <= ours.uncovered.sum()
    short = "without zone cover" if zones else "short"
    print_line(
        f"\nReactive is a model of cluster-autoscaler that acts every {format_duration(scenario.step_seconds)}, with "
        f"{100 * tuned.headroom:.1f}% headroom and a scale-down delay of {format_duration(tuned.delay_seconds)}:\n"
        + (f"its cheapest setting that is {short} no more often" if matched else f"no setting is {short} as seldom")
        + (" than PowerPlan." if matched else " as PowerPlan.")
    )
    print_line(
        f"Worst gap of a review: {100 * comparison.worst_gap:.2f}%. "
        f"Gap of the hindsight optimum: {100 * comparison.hindsight_gap:.2f}%."
    )
    if spec.headroom_percent:
        print_line(f"PowerPlan keeps the plan's {spec.headroom_percent:g}% headroom; the other policies need not.")
    print_idle_caution(spec)


def print_idle_caution(spec: PowerPlanSpec) -> None:
    if all(pool.idle_watts is None for pool in spec.pools):
        print_line("No pool sets idleWatts, so an idle replica is billed at full draw and savings are overstated.")


def _print_resources(comparison: Comparison) -> None:
    scenario, ours = comparison.scenario, comparison.runs["powerplan"]
    demand = scenario.demand[:, scenario.scored]
    used = np.divide(demand, ours.supply, out=np.where(demand > 0, np.inf, 0.0), where=ours.supply > 0)
    rows = [
        (
            name,
            number(demand[index].max()),
            f"{demand[index].sum() / supply:.0%}" if (supply := ours.supply[index].sum()) else "",
            f"{(used.argmax(axis=0) == index).mean():.0%} of slots",
            f"{ours.short_by_resource[index].mean():.2%}",
            f"{number(ours.unserved_by_resource[index], 2)}%",
        )
        for index, name in enumerate(scenario.needs.resources)
    ]
    print_line()
    print_table(("Under PowerPlan", "Peak demand", "Used", "Fullest in", "Short slots", "Unserved"), rows)


def difference(cost: float, other: float) -> str:
    """`cost` against `other`, in words. A share of a cost that is not positive means nothing."""
    verdict = "less" if cost < other else "more"
    if cost == other:
        return "the same"
    return f"{100 * abs(cost / other - 1):.1f}% {verdict}" if other > 0 else f"{number(abs(cost - other))} {verdict}"

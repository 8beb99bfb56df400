"""`powerplan plan --plot`: demand, aggregated demand, and serving capacity stacked by pool."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from powerplan.arrays import Floats
from powerplan.cli.common.figures import ALARM, COLOURS, INK, figure, label
from powerplan.planning.planner import Plan
from powerplan.text.times import parse_zone


def draw_plan(
    plan: Plan, *, start: float, slot_seconds: float, path: str | Path, name: str = "", time_zone: str = "UTC"
) -> None:
    with figure(path, height=4.5) as drawing:
        draw_on(drawing.subplots(), plan, start=start, slot_seconds=slot_seconds, name=name, time_zone=time_zone)


def draw_on(axes: Any, plan: Plan, *, start: float, slot_seconds: float, name: str, time_zone: str) -> None:
    from matplotlib import dates

    times = [datetime.fromtimestamp(start + slot * slot_seconds, UTC) for slot in range(plan.problem.slots + 1)]
    edges = np.asarray(dates.date2num(times))  # type: ignore[no-untyped-call]

    def band(low: Floats, high: Floats, **style: Any) -> None:
        axes.fill_between(edges, _closed(low), _closed(high), step="post", linewidth=0, **style)

    def line(values: Floats, **style: Any) -> None:
        axes.step(edges, _closed(values), where="post", **style)

    top = np.zeros(plan.problem.slots)
    for (pool, supply), colour in zip(_layers(plan), COLOURS, strict=False):
        band(top, top + supply, color=colour, alpha=0.55, label=pool)
        top = top + supply
    if plan.shortfall.any():
        band(top, top + plan.shortfall, facecolor="none", edgecolor=ALARM, hatch="////", label="Shortfall")
    line(plan.demand, color=INK, linewidth=1, label="Demand")
    if how := plan.aggregation:
        line(plan.problem.required, color=ALARM, linestyle="--", label=f"{how.method} by {how.by}")

    zone = parse_zone(time_zone)
    locator = dates.AutoDateLocator(tz=zone)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))  # type: ignore[no-untyped-call]
    axes.set(xlim=edges[[0, -1]], xlabel=f"Time ({time_zone})", ylabel="Demand, and serving capacity by pool")
    axes.set_ylim(bottom=0)
    axes.set_title(label(name, longest=80), loc="left")
    # From the top down, as the stack is.
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True)


def _layers(plan: Plan) -> list[tuple[str, Floats]]:
    """Each pool's capacity, the busiest first. Those past the last colour are drawn as one."""
    names, supply = plan.problem.fleet.names, plan.supply
    order = np.argsort(-supply.sum(axis=1), kind="stable")
    alone = len(order) if len(order) <= len(COLOURS) else len(COLOURS) - 1
    layers = [(label(names[pool], longest=28), supply[pool]) for pool in order[:alone]]
    if len(rest := order[alone:]):
        layers.append((f"{len(rest)} other pools", supply[rest].sum(axis=0)))
    return layers


def _closed(values: Floats) -> Floats:
    """A step plot needs a value at the end of the last slot too."""
    return np.append(values, values[-1])

"""`powerplan plan --plot`: demand, aggregated demand, and serving capacity stacked by pool."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from powerplan.arrays import Floats
from powerplan.cli.common.figures import ALARM, COLOURS, INK, figure, label
from powerplan.control.state.needs import Needs
from powerplan.planning.planner import Plan
from powerplan.text.times import parse_zone


def draw_plan(
    plan: Plan,
    *,
    start: float,
    slot_seconds: float,
    path: str | Path,
    name: str = "",
    time_zone: str = "UTC",
    needs: Needs | None = None,
) -> None:
    """A panel for each resource."""
    panels = len(needs.resources) if needs else 1
    with figure(path, height=2 + 2.5 * panels) as drawing:
        for resource, axes in enumerate(drawing.subplots(panels, sharex=True, squeeze=False)[:, 0]):
            title = "" if resource else name
            draw_on(axes, plan, start=start, slot_seconds=slot_seconds, name=title, time_zone=time_zone, row=resource)
            if needs and len(needs) > 1:
                _mark_binding(axes, plan, needs, resource)
            axes.label_outer()
            # From the top down, as the stack is.
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True)


def _mark_binding(axes: Any, plan: Plan, needs: Needs, resource: int) -> None:
    """Also draws what would be left of the resource after the loss of the worst zone."""
    first, last = axes.get_xlim()
    edges = np.linspace(first, last, plan.problem.slots + 1)
    if zones := [row for row, zone in enumerate(needs.lost_zone) if zone and needs.resource[row] == resource]:
        left = _closed(plan.supply_by_row[zones].min(axis=0))
        axes.step(edges, left, where="post", color=INK, linestyle=":", label="With a zone lost")
    if len(needs.resources) > 1:
        axes.set_ylim(top=1.06 * axes.get_ylim()[1])
        binds = _closed((needs.resource[plan.binding_row] == resource).astype(np.float64))
        style = {"color": INK, "linewidth": 0, "transform": axes.get_xaxis_transform(), "label": "Binds"}
        axes.fill_between(edges, 1 - 0.03 * binds, 1, step="post", **style)
        axes.set_ylabel(label(needs.resources[resource]))


def draw_on(
    axes: Any, plan: Plan, *, start: float, slot_seconds: float, name: str, time_zone: str, row: int = 0
) -> None:
    from matplotlib import dates

    times = [datetime.fromtimestamp(start + slot * slot_seconds, UTC) for slot in range(plan.problem.slots + 1)]
    edges = np.asarray(dates.date2num(times))  # type: ignore[no-untyped-call]

    def band(low: Floats, high: Floats, **style: Any) -> None:
        axes.fill_between(edges, _closed(low), _closed(high), step="post", linewidth=0, **style)

    def line(values: Floats, **style: Any) -> None:
        axes.step(edges, _closed(values), where="post", **style)

    top = np.zeros(plan.problem.slots)
    for (pool, supply), colour in zip(_layers(plan, row), COLOURS, strict=False):
        band(top, top + supply, color=colour, alpha=0.55, label=pool)
        top = top + supply
    if plan.shortfall_by_row[row].any():
        band(top, top + plan.shortfall_by_row[row], facecolor="none", edgecolor=ALARM, hatch="////", label="Shortfall")
    line(plan.demand_by_row[row], color=INK, linewidth=1, label="Demand")
    if how := plan.aggregation:
        line(plan.required_by_row[row], color=ALARM, linestyle="--", label=f"{how.method} by {how.by}")

    zone = parse_zone(time_zone)
    locator = dates.AutoDateLocator(tz=zone)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))  # type: ignore[no-untyped-call]
    axes.set(xlim=edges[[0, -1]], xlabel=f"Time ({time_zone})", ylabel="Demand, and serving capacity by pool")
    axes.set_ylim(bottom=0)
    axes.set_title(label(name, longest=80), loc="left")


def _layers(plan: Plan, row: int) -> list[tuple[str, Floats]]:
    """Each pool's capacity, the busiest first. Those past the last colour are drawn as one."""
    names, supply = plan.problem.fleet.names, plan.problem.rows[row].capacity * plan.problem.serving(plan.replicas)
    # By the first resource, so that a pool has one colour in every panel.
    order = np.argsort(-plan.supply.sum(axis=1), kind="stable")
    alone = len(order) if len(order) <= len(COLOURS) else len(COLOURS) - 1
    layers = [(label(names[pool], longest=28), supply[pool]) for pool in order[:alone]]
    if len(rest := order[alone:]):
        layers.append((f"{len(rest)} other pools", supply[rest].sum(axis=0)))
    return layers


def _closed(values: Floats) -> Floats:
    """A step plot needs a value at the end of the last slot too."""
    return np.append(values, values[-1])

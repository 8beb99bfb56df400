"""`powerplan simulate --plot`: demand and ready capacity over the whole replay and on its peak day, and the costs."""

from pathlib import Path
from typing import Any

import numpy as np

from powerplan.arrays import Floats
from powerplan.cli.common.figures import ALARM, COLOURS, INK, figure, label
from powerplan.cli.common.output import number
from powerplan.cli.simulate.report import TITLES
from powerplan.series.timeline import Slots
from powerplan.simulation.replay import Comparison
from powerplan.text.times import DAY, parse_zone


def draw_replay(comparison: Comparison, *, path: str | Path, name: str) -> None:
    scenario = comparison.scenario
    demand, panels = scenario.demand[0, scenario.scored], len(scenario.demand)
    width = min(max(scenario.spec.slots_in(DAY), 24), max(len(demand) // 3, 1))
    first = min(max(int(demand.argmax()) - width // 2, 0), len(demand) - width)
    with figure(path, width=11, height=4.5 + 2.5 * panels) as drawing:
        mosaic: Any = [*([str(resource)] * 2 for resource in range(panels)), ["peak", "costs"]]
        axes = drawing.subplot_mosaic(mosaic, width_ratios=[3, 2])
        for resource in range(panels):
            _draw_capacity(axes[str(resource)], comparison, resource, slice(0, len(demand)), line_width=0.7)
        axes["0"].set_title(label(name, longest=80), loc="left")
        axes["0"].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0)
        _draw_capacity(axes["peak"], comparison, 0, slice(first, first + width), line_width=1.2)
        axes["peak"].set_title("Around the peak", loc="left")
        _draw_costs(axes["costs"], comparison)


def _draw_capacity(axes: Any, comparison: Comparison, resource: int, part: slice, *, line_width: float) -> None:
    scenario = comparison.scenario
    seconds, demand = scenario.slots.seconds, scenario.demand[resource, scenario.scored][part]
    shown = Slots(scenario.slots.start + (scenario.warmup + part.start) * seconds, seconds, len(demand))
    edges = _clock_axis(axes, shown.edges, scenario.spec.time_zone)
    closed = np.minimum(np.arange(len(edges)), len(demand) - 1)
    axes.fill_between(edges, demand[closed], step="post", color=INK, alpha=0.2, linewidth=0, label="Demand")
    for policy, colour in (("reactive", COLOURS[1]), ("powerplan", COLOURS[0])):
        supply = comparison.runs[policy].supply[resource, part]
        axes.step(edges, supply[closed], where="post", color=colour, linewidth=line_width, label=TITLES[policy])
    short = comparison.runs["powerplan"].short_by_resource[resource, part]
    axes.plot(((edges[:-1] + edges[1:]) / 2)[short], demand[short], ".", color=ALARM, label="PowerPlan is short")
    named = f"{label(scenario.needs.resources[resource])}: demand" if scenario.spec.resources else "Demand"
    axes.set_ylabel(f"{named}, and ready capacity")
    axes.set_ylim(bottom=0)


def _draw_costs(axes: Any, comparison: Comparison) -> None:
    runs = comparison.runs
    colours = [*COLOURS[:2], *[COLOURS[-1]] * (len(runs) - 2)]
    titles = [f"{TITLES[policy]}\n{run.short_percent:.2f}% short" for policy, run in runs.items()]
    bars = axes.barh(titles, [run.cost for run in runs.values()], color=colours)
    axes.bar_label(bars, [number(run.cost) for run in runs.values()], padding=3)
    axes.invert_yaxis()
    axes.margins(x=0.18)
    axes.grid(axis="y", visible=False)
    axes.set_title(f"Cost ({label(comparison.scenario.spec.currency)})", loc="left")


def _clock_axis(axes: Any, instants: Floats, time_zone: str) -> Floats:
    """Label the axis by the local clock, and give the instants' places on it."""
    from matplotlib import dates

    zone = parse_zone(time_zone)
    places: Floats = dates.date2num((instants * 1000).astype("datetime64[ms]"))  # type: ignore[no-untyped-call]
    locator = dates.AutoDateLocator(tz=zone)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))  # type: ignore[no-untyped-call]
    axes.set(xlim=places[[0, -1]], xlabel=f"Time ({time_zone})")
    return places

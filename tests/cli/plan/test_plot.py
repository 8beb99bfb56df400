from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from powerplan.cli.plan.plot import draw_on, draw_plan
from tests.planning.aggregation.cases import plan_of, situation_of


def drawn(plan):
    axes = Figure().subplots()
    draw_on(axes, plan, start=0, slot_seconds=300, name="web", time_zone="UTC")
    return axes, axes.get_legend_handles_labels()[1][::-1]


def test_the_figure_has_demand_aggregated_demand_and_capacity_stacked_by_pool():
    plan = plan_of(situation_of("max-dynamic"))
    axes, legend = drawn(plan)
    assert sorted(legend) == ["Demand", "Dynamic by Max", "pool-0", "pool-1", "pool-2"]
    demand, required = (line.get_ydata()[:-1] for line in axes.lines)
    assert (demand == plan.demand).all()
    assert (required == plan.problem.required).all()
    top = axes.collections[-1].get_paths()[0].vertices[:, 1]
    assert set(top) == set(plan.supply.sum(axis=0))


def test_pools_past_the_last_colour_are_drawn_as_one_and_a_shortfall_is_marked():
    plan = plan_of(situation_of("paper-sinusoid-het"))
    _, legend = drawn(replace(plan, replicas=np.zeros_like(plan.replicas)))
    assert legend[:3] == ["Demand", "Shortfall", "93 other pools"]


@pytest.mark.parametrize("slot_seconds", [1, 86_400])
def test_a_plan_is_saved_with_its_name_as_plain_text(tmp_path, slot_seconds):
    plan = plan_of(situation_of("paper-sinusoid-hom"))
    draw_plan(plan, start=0, slot_seconds=slot_seconds, path=tmp_path / "a.svg", name="$a_$", time_zone="Asia/Tokyo")
    assert "$a_$" in (tmp_path / "a.svg").read_text()

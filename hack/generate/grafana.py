"""The few Grafana parts that our dashboards are made of."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as models

Queries = Mapping[str, str]
"""PromQL by its legend."""
Panel = stat.Panel | timeseries.Panel

_SOURCE = options.DataSourceRef(type_val="prometheus", uid="${datasource}")


def _targets(queries: Queries, *, instant: bool) -> list[Any]:
    targets = [
        prometheus.Dataquery().datasource(_SOURCE).expr(expression).legend_format(legend).ref_id(chr(ord("A") + index))
        for index, (legend, expression) in enumerate(queries.items())
    ]
    return [target.instant() if instant else target.range() for target in targets]


def figure(title: str, meaning: str, queries: Queries, *, unit: str = "locale", span: int = 4) -> Panel:
    """Numbers as of the end of the time range."""
    named = any("{{" in legend for legend in queries) or len(queries) > 1
    return (
        stat.Panel()
        .title(title)
        .description(meaning)
        .datasource(_SOURCE)
        .targets(_targets(queries, instant=True))
        .unit(unit)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .text_mode(options.BigValueTextMode.VALUE_AND_NAME if named else options.BigValueTextMode.VALUE)
        .color_mode(options.BigValueColorMode.NONE)
        .graph_mode(options.BigValueGraphMode.NONE)
        .span(span)
        .height(4)
    )


def graph(title: str, meaning: str, queries: Queries, *, unit: str = "short", stacked: bool = False) -> Panel:
    legend = (
        common.VizLegendOptions()
        .show_legend(True)
        .display_mode(options.LegendDisplayMode.LIST)
        .placement(options.LegendPlacement.BOTTOM)
    )
    stacking = options.StackingMode.NORMAL if stacked else options.StackingMode.NONE
    return (
        timeseries.Panel()
        .title(title)
        .description(meaning)
        .datasource(_SOURCE)
        .targets(_targets(queries, instant=False))
        .unit(unit)
        .axis_soft_min(0)
        .line_interpolation(options.LineInterpolation.STEP_AFTER)
        .fill_opacity(40 if stacked else 0)
        .stacking(common.StackingConfig().mode(stacking))
        .legend(legend)
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI).sort(options.SortOrder.DESCENDING))
        .span(12)
        .height(8)
    )


def board(name: str, panels: Sequence[Panel], choices: Mapping[str, str], *, several: bool = False) -> str:
    """A dashboard's JSON. Its variables are datasource, cluster, window and `choices`, each with its query."""
    builder = (
        dashboard.Dashboard(f"PowerPlan / {name.title()}")
        .uid(f"powerplan-{name}")
        .tags(["powerplan"])
        .time("now-24h", "now")
        .refresh("1m")
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
    )
    # Where there is no such label the variable is empty, and cluster="" matches every series.
    for variable, query in {"cluster": "label_values(powerplan_leader, cluster)", **choices}.items():
        choice = (
            dashboard.QueryVariable(variable)
            .label(variable.title())
            .datasource(_SOURCE)
            .query(query)
            .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
            .sort(models.VariableSort.ALPHABETICAL_ASC)
        )
        if several and variable != "cluster":
            everything = models.VariableOption(text="All", value="$__all")
            choice = choice.multi(True).include_all(True).all_value(".+").current(everything)
        builder.with_variable(choice)
    builder.with_variable(
        dashboard.IntervalVariable("window")
        .label("Average over")
        .description("Rates are averaged over this, and counts are taken in it.")
        .values("15m,1h,6h,1d")
        .current(models.VariableOption(text="1h", value="1h"))
    )
    for number, panel in enumerate(panels, start=1):
        builder.with_panel(panel.id(number))
    return json.dumps(builder.build(), cls=JSONEncoder, indent=2, sort_keys=True) + "\n"

"""Write the chart's Grafana dashboards.

Every replica has series of its own. Counters are summed after rate or increase, which follows a restart and a change
of leader. Gauges take the max, since two leaders' samples can overlap for a scrape. Money is kept apart by currency.
Every selector begins with the cluster, which is how the chart finds that label to rename it.
"""

from hack.cluster.tools import CHART
from hack.generate.grafana import Panel, board, figure, graph

FOLDER = CHART / "files" / "dashboards"

_CLUSTER = 'cluster="$cluster"'
_ONE_PLAN = f'{_CLUSTER}, plan_namespace="$namespace", plan="$plan"'
_PLANS = f'{_CLUSTER}, plan_namespace=~"$namespace", plan=~"$plan"'
_ONE_POOL = f'{_CLUSTER}, server_pool="$pool"'
_BY_PLAN = "plan_namespace, plan"
_PLAN = "{{plan_namespace}}/{{plan}}"
_ACCOUNTS = {"Realized": "realized", "Projected": "projected", "Everything on": "baseline"}
_CURRENCY = "({{currency}})"


def _in_range(counter: str, by: str = "") -> str:
    return f"sum by ({by}) (increase(powerplan_{counter}_total{{{_ONE_PLAN}}}[$__range]))"


def _cost_in_range(counter: str) -> str:
    return "({} - {})".format(*(_in_range(counter.format(side), "currency") for side in ("cost", "credit")))


def _mean(name: str, by: str = "", account: str = "") -> str:
    """The mean of a rate's gauge over the window, whichever replicas led in it."""
    series = _gauge(name, "pool, component, direction, currency", _ONE_PLAN + f', account="{account}"' * bool(account))
    return f"avg_over_time((sum by ({by}) ({series}))[$window:])"


def _gauge(name: str, by: str = "", plans: str = _ONE_PLAN) -> str:
    return f"max by ({by}) (powerplan_{name}{{{plans}}})"


def _growth(totals: str) -> str:
    """In the time range, of totals that are kept in status and so never start again."""
    return f"delta(({totals})[$__range:])"


def _by_resource(name: str, plans: str = _ONE_PLAN) -> str:
    """A plan with no `resources` has only the plain gauge."""
    each, plain = _gauge(f"resource_{name}", f"{_BY_PLAN}, resource", plans), _gauge(name, _BY_PLAN, plans)
    return f"({each} or on ({_BY_PLAN}) {plain})"


def _of_chosen_resource(name: str) -> str:
    chosen = _gauge(f"resource_{name}", plans=f'{_ONE_PLAN}, resource="$resource"')
    return f"{chosen} or ({_gauge(name)} unless {_gauge('resource_ready_capacity')})"


def cost_panels() -> list[Panel]:
    """One plan at a time, since plans may differ in currency and in the unit of demand."""
    realized, projected, all_on = map(_cost_in_range, ("realized_{}", "projected_{}_accrued", "baseline_{}"))
    saved = f"({all_on} - {realized} - {_in_range('not_saved', 'currency')})"
    uses = {"Realized": "realized", "Everything on": "baseline"}
    return [
        figure(
            "Realized cost", "Of the replicas and switches seen in the time range.", {f"Realized {_CURRENCY}": realized}
        ),
        figure("Projected cost", "What the plans said of the same time.", {f"Projected {_CURRENCY}": projected}),
        figure(
            "Saved",
            "Against everything on, in the time range. Nothing is saved while demand is unmet or a pool is unreadable.",
            {f"Saved {_CURRENCY}": saved},
        ),
        figure(
            "Saving",
            "In the time range, and as the current plan projects over its horizon. In Recommend mode only the second "
            "is PowerPlan's doing.",
            {f"Realized {_CURRENCY}": f"{saved} / ({all_on} > 0)", "Ahead": _gauge("projected_saving_ratio")},
            unit="percentunit",
        ),
        figure(
            "Energy",
            "In the time range.",
            {legend: f"{_in_range(f'{use}_energy_joules')} / 3.6e6" for legend, use in uses.items()},
            unit="kwatth",
        ),
        figure(
            "Carbon",
            "CO2eq in the time range. Zero unless the plan has carbon.intensity.",
            {legend: _in_range(f"{use}_carbon_grams") for legend, use in uses.items()},
            unit="massg",
        ),
        graph(
            "Cost per hour",
            "Net of credits from negative prices.",
            {f"{legend} {_CURRENCY}": _mean("hourly_cost", "currency", each) for legend, each in _ACCOUNTS.items()},
        ),
        graph(
            "Demand against capacity",
            "In the chosen resource, if the plan has several. Demand includes headroom. "
            "Required is demand after aggregation.",
            {
                "Demand": _of_chosen_resource("demand"),
                "Required": _of_chosen_resource("required_capacity"),
                "Ready capacity": _of_chosen_resource("ready_capacity"),
                "Observed demand": _of_chosen_resource("observed_demand"),
            },
        ),
        graph(
            "Demand against capacity, by resource",
            "Required as a share of ready capacity. Above 100% the plan is short.",
            {"Required {{resource}}": f"{_by_resource('required_capacity')} / ({_by_resource('ready_capacity')} > 0)"},
            unit="percentunit",
        ),
        graph(
            "Binding resource",
            "What the plan has least to spare of. A zone is named if that is the cover for its loss. "
            "Empty for a plan with one resource and no such cover.",
            {"{{resource}} {{lost_zone}}": _gauge("binding_resource", "resource, lost_zone")},
            stacked=True,
        ),
        graph(
            "Energy against wear",
            "Realized cost per hour, by component.",
            {"{{component}} " + _CURRENCY: _mean("pool_hourly_cost", "component, currency")},
            stacked=True,
        ),
        graph(
            "Replicas",
            "In Recommend mode, desired is the advice.",
            {f"{{{{pool}}}} {count}": _gauge(f"pool_{count}_replicas", "pool") for count in ("desired", "ready")},
        ),
        graph(
            "Cost by pool",
            "Realized, per hour.",
            {"{{pool}} " + _CURRENCY: _mean("pool_hourly_cost", "pool, currency")},
            stacked=True,
        ),
        graph(
            "Switches per hour",
            "Replicas seen to start and to stop.",
            {"{{pool}} {{direction}}": _mean("pool_hourly_switches", "pool, direction")},
        ),
        graph(
            "Power",
            "From the plan's watts. What meters read is further down.",
            {legend: _mean("power_watts", account=use) for legend, use in uses.items()},
            unit="watt",
        ),
        graph(
            "Carbon per hour",
            "CO2eq.",
            {legend: _mean("hourly_carbon_grams", account=use) for legend, use in uses.items()},
            unit="massg",
        ),
        figure(
            "Saved by every plan since it was made",
            "Against everything on. These totals are kept in status, so they need no history in Prometheus.",
            {f"{_PLAN} {_CURRENCY}": _gauge("ledger_saved", f"{_BY_PLAN}, currency", _CLUSTER)},
            span=24,
        ),
    ]


def metered_panels() -> list[Panel]:
    """Empty unless the plan has ServerPools."""

    def total(name: str, label: str, value: str) -> str:
        return _gauge(f"metered_{name}", "currency", f'{_ONE_PLAN}, {label}="{value}"')

    def in_range(name: str, label: str, value: str) -> str:
        return f"sum({_growth(total(name, label, value))})"

    like = "The model is for the same servers and time, and has nothing for a server that is off."
    sides = {"Metered": "metered", "Modelled": "modelled"}
    return [
        figure(
            "Metered energy",
            f"Of ServerPools, in the time range. {like}",
            {
                legend: in_range("kwh", "account", each)
                for legend, each in (sides | {"Of it standby": "standby"}).items()
            },
            unit="kwatth",
            span=8,
        ),
        figure(
            "Metered cost",
            "That energy at the plan's prices.",
            {f"{legend} {_CURRENCY}": _growth(total("cost", "account", each)) for legend, each in sides.items()},
            span=8,
        ),
        figure(
            "Time metered",
            "The share of those servers' time, in the time range, with a reading that can be believed.",
            {
                "Metered": "{} / ({} > 0)".format(
                    *(in_range("server_hours", "time", each) for each in ("metered", "all"))
                )
            },
            unit="percentunit",
            span=8,
        ),
        graph(
            "Metered against modelled power",
            f"Of the servers that have a reading. {like}",
            {
                legend: f"3.6e6 * sum(deriv(({total('kwh', 'account', each)})[$window:]))"
                for legend, each in sides.items()
            },
            unit="watt",
        ),
        graph(
            "Implied watts",
            "What the readings say of each pool's fields. With no idleWatts, watts is the mean draw.",
            {"{{pool}} {{field}}": _gauge("pool_implied_watts", "pool, field")},
            unit="watt",
        ),
    ]


def server_panels() -> list[Panel]:
    """One ServerPool at a time."""

    def each(name: str, by: str = "node", only: str = "") -> str:
        return _gauge(f"server_{name}", by, _ONE_POOL + only)

    metered, whole = (_growth(each("pool_hours", "", f', time="{time}"')) for time in ("metered", "all"))
    return [
        figure(
            "Energy",
            "Metered in the time range, while servers were on and while they were off.",
            {"{{power}}": _growth(each("pool_kwh", "power"))},
            unit="kwatth",
            span=6,
        ),
        figure(
            "Time metered",
            "The share of the servers' time with a reading that can be believed.",
            {"Metered": f"{metered} / ({whole} > 0)"},
            unit="percentunit",
            span=6,
        ),
        figure(
            "Implied watts",
            "For a plan's pool. With no idleWatts, watts is the mean draw.",
            {"{{field}}": each("pool_implied_watts", "field")},
            unit="watt",
            span=6,
        ),
        figure(
            "Implied bootTime",
            "Nine in ten of the latest boots took no longer.",
            {"bootTime": each("pool_implied_boot_seconds", "")},
            unit="s",
            span=6,
        ),
        graph("Servers", "By state.", {"{{state}}": f"sum by (state) ({each('state', 'node, state')})"}, stacked=True),
        graph(
            "Power",
            "Of the servers that have a reading, standby included.",
            {"Power": f"sum({each('power_watts')})"},
            unit="watt",
        ),
        graph(
            "Power by server",
            "The twenty that draw most.",
            {"{{node}}": f"topk(20, {each('power_watts')})"},
            unit="watt",
        ),
        graph(
            "Servers with no reading",
            "They are left out of power and energy.",
            {"{{reason}}": f"sum by (reason) ({each('power_unknown', 'node, reason')})"},
            stacked=True,
        ),
        graph(
            "BMCs in trouble",
            "Their servers are not switched.",
            {"Unreachable": f"sum(1 - {each('bmc_up')})", "Mismatched": f"sum({each('bmc_mismatched')})"},
        ),
        graph(
            "Power cycles",
            "Of the most and the least worn server.",
            {"Most": f"max({each('power_cycles')})", "Fewest": f"min({each('power_cycles')})"},
        ),
    ]


def health_panels() -> list[Panel]:
    def each(name: str) -> str:
        return _gauge(name, _BY_PLAN, _PLANS)

    def by_resource(name: str) -> dict[str, str]:
        return {_PLAN + " {{resource}}": _by_resource(name, _PLANS)}

    def in_window(counter: str, by: str) -> str:
        return f"sum by ({by}) (increase(powerplan_{counter}_total{{{_PLANS}}}[$window]))"

    ready = _gauge("condition", _BY_PLAN, f'{_PLANS}, type="Ready"')
    others = _gauge("condition", f"{_BY_PLAN}, type", f'{_PLANS}, type!="Ready"')
    overdue = f"clamp_min(max(time() - {each('next_review_timestamp_seconds')}), 0)"
    return [
        figure("Leaders", "One for each shard.", {"Leaders": f"sum(powerplan_leader{{{_CLUSTER}}})"}, span=6),
        figure("Plans ready", "With the condition Ready.", {"Ready": f"sum({ready})"}, span=6),
        figure("Plans not ready", "Conditions, below, says why.", {"Not ready": f"sum(1 - {ready})"}, span=6),
        figure("Most overdue review", "Zero while reviews keep to the clock.", {"Overdue": overdue}, unit="s", span=6),
        graph(
            "Conditions", "Each is in docs/reference/failure-modes.md.", {f"{_PLAN} {{{{type}}}}": others}, stacked=True
        ),
        graph("Shortfall", "Ready capacity below required, in the unit of demand.", by_resource("shortfall")),
        graph(
            "Waiting pods",
            "Of plans with spec.pods. No Node can be ordered for one that is unplaceable; status.pods says why.",
            {f"{_PLAN} {which}": each(f"pods_{which}") for which in ("waiting", "unplaceable")},
        ),
        graph(
            "Held and draining nodes",
            "The plan would remove a held Node if its pods allowed it; status.pods says which pod does not.",
            {f"{_PLAN} {which}": each(f"nodes_{which}") for which in ("held", "draining")},
        ),
        graph(
            "Review lateness",
            "From the slot boundary to the end of its review.",
            {_PLAN: each("review_lateness_seconds")},
            unit="s",
        ),
        graph("Solve time", "To aggregate, build and solve.", {_PLAN: each("solve_seconds")}, unit="s"),
        graph(
            "Gap",
            "The plan is proven within this share of the optimum.",
            {_PLAN: each("solver_gap_ratio")},
            unit="percentunit",
        ),
        graph("Errors", "In the window, by source.", {"{{source}}": in_window("errors", "source")}, stacked=True),
        graph(
            "Forecast error",
            "Of forecasts learnt from Prometheus.",
            by_resource("forecast_error_ratio"),
            unit="percentunit",
        ),
        graph(
            "Forecast coverage",
            "The share of recent slots that a learnt forecast covered. It should be near the plan's quantile.",
            by_resource("forecast_coverage_ratio"),
            unit="percentunit",
        ),
        graph("Writes to pools", "In the window.", {_PLAN: in_window("pool_writes", _BY_PLAN)}),
        graph(
            "Calls to the API server",
            "By every replica, whatever plan is chosen. Code 0 is no answer.",
            {"{{code}}": f"sum by (code) (rate(powerplan_api_requests_total{{{_CLUSTER}}}[$window]))"},
            unit="reqps",
            stacked=True,
        ),
    ]


def render() -> dict[str, str]:
    """Each dashboard's JSON, by the name of its file."""
    plans = {
        "namespace": f"label_values(powerplan_reviews_total{{{_CLUSTER}}}, plan_namespace)",
        "plan": f'label_values(powerplan_reviews_total{{{_CLUSTER}, plan_namespace=~"$namespace"}}, plan)',
    }
    resources = {"resource": f"label_values(powerplan_resource_ready_capacity{{{_ONE_PLAN}}}, resource)"}
    pools = {"pool": f"label_values(powerplan_server_pool_ready{{{_CLUSTER}}}, server_pool)"}
    return {
        "cost.json": board("cost", [*cost_panels(), *metered_panels()], plans | resources),
        "health.json": board("health", health_panels(), plans, several=True),
        "servers.json": board("servers", server_panels(), pools),
    }


if __name__ == "__main__":
    for name, text in render().items():
        (FOLDER / name).write_text(text)

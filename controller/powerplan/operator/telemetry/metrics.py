"""The Prometheus metrics, collected from immutable snapshots so that a deleted plan takes its series with it."""

import itertools
from collections import Counter as Tally
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np
from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from powerplan import __version__
from powerplan.api.spec import PowerPlanSpec
from powerplan.api.status import MAX_FORMER_CURRENCIES
from powerplan.arrays import Floats
from powerplan.control.ledger.accrual import GRAMS, KWH, OFF, ON, Entry
from powerplan.control.ledger.totals import ACCOUNTS
from powerplan.planning.cost import COMPONENTS

Sample = tuple[tuple[str, ...], float]
"""The values of a metric's own labels, and its value."""


@dataclass(frozen=True)
class Family:
    name: str
    labels: tuple[str, ...]
    """Beside plan_namespace and plan, or server_pool."""
    help: str


_MONEY = ("pool", "component", "currency")
_TOTALS = ("account", "component", "currency")
_ROW = ("resource", "lost_zone")
_COVER = ("required_capacity", "ready_capacity", "shortfall", "projected_shortfall")
_METERED = "The account is metered, its part standby, or modelled."
IMPLIED_WATTS = "The watts, idleWatts or standbyWatts that readings imply."
IMPLIED_BOOT = "The bootTime that the latest boots imply."
_MEANINGS = {
    "realized": ("realized_{}", "the replicas that really existed and the switches really seen"),
    "projected": ("projected_{}_accrued", "what the plans said the elapsed time would cost"),
    "baseline": ("baseline_{}", "the elapsed time with everything on"),
}
_LEDGER = (
    *(
        Family(f"powerplan_{_MEANINGS[account][0].format(side)}_total", _MONEY, f"{what} for {_MEANINGS[account][1]}.")
        for side, what in (("cost", "Charges"), ("credit", "Credits from negative prices"))
        for account in ACCOUNTS
    ),
    Family(
        "powerplan_not_saved_total",
        ("pool", "currency"),
        "Baseline less realized cost while demand was unmet or a pool unreadable. It is no saving.",
    ),
    Family("powerplan_realized_energy_joules_total", ("pool",), "Energy used. A kWh is 3.6e6 joules."),
    Family("powerplan_baseline_energy_joules_total", ("pool",), "Energy with everything on."),
    Family("powerplan_realized_carbon_grams_total", ("pool",), "CO2eq emitted, if the plan has an intensity."),
    Family("powerplan_baseline_carbon_grams_total", ("pool",), "CO2eq with everything on."),
    Family("powerplan_pool_switches_total", ("pool", "direction"), "Replicas seen to start (on) or stop (off)."),
)
REVIEWS = Family("powerplan_reviews_total", (), "Reviews made.")
WRITES = Family("powerplan_pool_writes_total", ("pool",), "Counts written to a pool's target.")
ERRORS = Family("powerplan_errors_total", ("source",), "Failures, by source: api, solver, prometheus or internal.")
ERROR_SOURCES = ("api", "solver", "prometheus", "internal")
COUNTERS = (*_LEDGER, REVIEWS, WRITES, ERRORS)
GAUGES = tuple(
    Family(f"powerplan_{name}", labels, text)
    for name, labels, text in (
        ("plan_info", ("mode", "currency"), "Always 1."),
        ("condition", ("type", "reason"), "1 for each condition that holds; Ready is there either way, as 1 or 0."),
        ("projected_cost", _MONEY, "Cost of the current plan over its horizon."),
        ("projected_saving_ratio", (), "The current plan's saving, as a share of everything on."),
        ("ledger_cost", _TOTALS, "Net cost in the plan's currency since the plan was made, as kept in status."),
        ("former_ledger_cost", _TOTALS, "The same in each currency that the plan had before."),
        ("ledger_saved", ("currency",), "Saved since the plan was made, in each currency that it has had."),
        ("metered_kwh", ("account", "currency"), f"Energy of ServerPools in the time that was metered. {_METERED}"),
        ("metered_cost", ("account", "currency"), "That energy at the plan's prices: metered or modelled."),
        ("metered_server_hours", ("time", "currency"), "Time summed over those servers: all, or metered."),
        ("pool_implied_watts", ("pool", "field"), IMPLIED_WATTS),
        ("pool_implied_boot_seconds", ("pool",), IMPLIED_BOOT),
        ("hourly_cost", ("account", "currency"), "Net cost of an hour at the present rate."),
        ("pool_hourly_cost", _MONEY, "The realized part of that, by pool and component."),
        ("pool_hourly_switches", ("pool", "direction"), "Starts (on) and stops (off) in an hour at the present rate."),
        ("power_watts", ("account",), "The present draw."),
        ("hourly_carbon_grams", ("account",), "CO2eq of an hour at the present rate."),
        ("pool_desired_replicas", ("pool",), "Replicas that the plan wants now."),
        ("pool_ordered_replicas", ("pool",), "The count set on the target."),
        ("pool_current_replicas", ("pool",), "Replicas that exist, booting and draining ones too."),
        ("pool_ready_replicas", ("pool",), "Replicas that serve."),
        ("pool_boot_seconds", ("pool",), "How long the last boot took."),
        ("demand", (), "Demand in this slot, with headroom and the floor of observed demand."),
        ("required_capacity", (), "Demand in this slot after aggregation."),
        ("observed_demand", (), "The answer of observedDemand."),
        ("ready_capacity", (), "The capacity that can be counted on now."),
        ("shortfall", (), "How far ready capacity is below required capacity now."),
        ("projected_shortfall", (), "The plan's largest shortfall over its horizon."),
        ("forecast_error_ratio", (), "Recent relative error of a forecast learnt from Prometheus."),
        ("forecast_coverage_ratio", (), "The share of recent slots that a learnt forecast covered."),
        *(
            (
                f"resource_{name}",
                ("resource",),
                f"As powerplan_{name}, for each of spec.resources, or each row of demand from pods.",
            )
            for name in ("demand", "observed_demand", *_COVER, "forecast_error_ratio", "forecast_coverage_ratio")
        ),
        *(
            (
                f"zone_cover_{name}",
                _ROW,
                f"As powerplan_{name}, for the cover that is left with one zone lost.",
            )
            for name in _COVER
        ),
        ("binding_resource", _ROW, "1 for what has the least to spare in this slot. lost_zone is empty but for cover."),
        ("pods_waiting", (), "With spec.pods: pods that wait for a Node."),
        ("pods_unplaceable", (), "Those of them for which no Node can be ordered."),
        ("nodes_held", (), "Nodes that the plan would remove if their pods allowed it."),
        ("nodes_draining", (), "Nodes that the plan is emptying."),
        ("solver_gap_ratio", (), "The plan is proven within this share of the optimum."),
        ("solve_seconds", (), "Time to aggregate, build and solve the current plan."),
        ("review_lateness_seconds", (), "From the last slot boundary to the end of its review, writes included."),
        ("last_review_timestamp_seconds", (), "When the plan was last reviewed."),
        ("next_review_timestamp_seconds", (), "When the next review is due."),
    )
)

_LEDGER_LABELS = [[(component,) for component in COMPONENTS]] * 6 + [[()]] * 5 + [[("on",), ("off",)]]
_COLUMNS = np.cumsum([0, *map(len, _LEDGER_LABELS)]).tolist()
_LEDGER_INDEX = {family.name: index for index, family in enumerate(_LEDGER)}
_JOULES_PER_KWH = 3.6e6
_DEFAULT_CURRENCY: str = PowerPlanSpec.model_fields["currency"].default

Rows = dict[tuple[str, str], Floats]
"""By currency and pool, amounts in the order of the ledger's families."""


def ledger_rows(entry: Entry) -> Rows:
    count, accounts = len(entry.pools), [ACCOUNTS.index("realized"), ACCOUNTS.index("baseline")]
    table = np.vstack(
        [
            entry.charges.reshape(-1, count),
            entry.credits.reshape(-1, count),
            entry.not_saved,
            entry.amounts[accounts, KWH] * _JOULES_PER_KWH,
            entry.amounts[accounts, GRAMS],
            entry.amounts[accounts[0], [ON, OFF]],
        ]
    )
    return {(entry.currency, pool): row for pool, row in zip(entry.pools, table.T, strict=True)}


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    pools: tuple[str, ...] = ()
    currencies: tuple[str, ...] = ()
    """The plan's own is the last."""
    ledger: Rows = field(default_factory=dict)
    counts: Mapping[tuple[str, ...], int] = field(default_factory=dict)
    """By family name and label values."""
    gauges: Mapping[str, Iterable[Sample]] = field(default_factory=dict)

    @cached_property
    def _in_any_currency(self) -> dict[str, Floats]:
        return {pool: reduce(np.add, (self.ledger[each, pool] for each in self.currencies)) for pool in self.pools}

    def samples(self, family: Family) -> Iterable[Sample]:
        if (index := _LEDGER_INDEX.get(family.name)) is not None:
            columns, labels = slice(*_COLUMNS[index : index + 2]), _LEDGER_LABELS[index]
            rows: Iterable[tuple[str, tuple[str, ...], Floats]]
            if "currency" in family.labels:
                rows = ((pool, (currency,), row) for (currency, pool), row in self.ledger.items())
            else:
                rows = ((pool, (), row) for pool, row in self._in_any_currency.items())
            return [
                ((pool, *own, *currency), value)
                for pool, currency, row in rows
                for own, value in zip(labels, row[columns].tolist(), strict=True)
            ]
        counted: list[tuple[str, ...]]
        if family is REVIEWS:
            counted = [()]
        elif family is WRITES:
            counted = [(pool,) for pool in self.pools]
        elif family is ERRORS:
            counted = [(source,) for source in ERROR_SOURCES]
        else:
            return self.gauges.get(family.name, ())
        return [(labels, self.counts.get((family.name, *labels), 0)) for labels in counted]


class Metrics(Collector):
    """Reviews go on while a scrape is sent, so a snapshot is replaced, never changed."""

    def __init__(self, *, requests: Tally[tuple[str, int]], leading: Callable[[], bool]) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._requests, self._leading = requests, leading
        self._plans: dict[tuple[str, str], Snapshot] = {}
        self.server_pools: dict[str, Callable[[], Mapping[str, Iterable[Sample]]]] = {}
        """What gives each ServerPool's gauges at a scrape, by its name."""
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        self.review_seconds = Histogram(
            "powerplan_review_duration_seconds",
            "From the start of a review to its last write, waiting for a solver included.",
            buckets=(0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 20, 40, 60, 120),
            registry=self.registry,
        )

    def expect(self, plan: tuple[str, str], pools: Iterable[str], currency: str | None = None) -> None:
        """Start counters at zero, on a standby too: Prometheus cannot count a rise that precedes the first sample."""
        old = self._plans.get(plan, Snapshot())
        currency, pools = currency or (_DEFAULT_CURRENCY, *old.currencies)[-1], tuple(pools)
        currencies = (*(each for each in old.currencies if each != currency), currency)[-1 - MAX_FORMER_CURRENCIES :]
        ledger = {key: old.ledger.get(key, np.zeros(_COLUMNS[-1])) for key in itertools.product(currencies, pools)}
        self._plans[plan] = replace(old, pools=pools, currencies=currencies, ledger=ledger)

    def bill_in(self, plan: tuple[str, str], currency: str) -> None:
        if (old := self._plans.get(plan)) and old.currencies[-1] != currency:
            self.expect(plan, old.pools, currency)

    def add(self, plan: tuple[str, str], rows: Rows) -> None:
        """A former currency's counters stay, at rest, unless nothing was ever billed in it."""
        if old := self._plans.get(plan):
            ledger = {key: row + rows.get(key, 0) for key, row in old.ledger.items()}
            kept = {old.currencies[-1], *(currency for (currency, _), row in ledger.items() if row.any())}
            self._plans[plan] = replace(
                old,
                currencies=tuple(each for each in old.currencies if each in kept),
                ledger={key: row for key, row in ledger.items() if key[0] in kept},
            )

    def count(self, plan: tuple[str, str], family: Family, *labels: str) -> None:
        if old := self._plans.get(plan):
            key = (family.name, *labels)
            self._plans[plan] = replace(old, counts={**old.counts, key: old.counts.get(key, 0) + 1})

    def show(self, plan: tuple[str, str], gauges: Mapping[str, Iterable[Sample]]) -> None:
        if old := self._plans.get(plan):
            self._plans[plan] = replace(old, gauges=gauges)

    def drop(self, plan: tuple[str, str]) -> None:
        self._plans.pop(plan, None)

    def snapshots(self) -> list[tuple[tuple[str, str], Snapshot]]:
        return list(self._plans.items())

    def collect(self) -> Iterator[Metric]:
        """The series that belong to no plan."""
        yield GaugeMetricFamily("powerplan_leader", "1 if this replica is the one that writes.", int(self._leading()))
        build = GaugeMetricFamily("powerplan_build_info", "Always 1.", labels=["version"])
        build.add_metric([__version__], 1)
        yield build
        requests = CounterMetricFamily(
            "powerplan_api_requests_total",
            "Calls to the API server, but for the watch of PowerPlans. Code 0 is no answer.",
            labels=["verb", "code"],
        )
        for (verb, code), number in self._requests.items():
            requests.add_metric([verb, str(code)], number)
        yield requests

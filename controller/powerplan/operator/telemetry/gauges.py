"""A plan's gauges, taken from its status wherever that has the figure, so that the two cannot disagree."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Mapping

from powerplan.api.base import Json
from powerplan.control.ledger.saving import projected_bill
from powerplan.control.ledger.totals import ACCOUNTS
from powerplan.control.state.memory import Memory
from powerplan.control.state.situation import PoolState, Situation
from powerplan.control.status.cover import demand_now
from powerplan.errors import InputError
from powerplan.forecast import Forecast
from powerplan.operator.telemetry.metrics import Sample
from powerplan.planning.cost import COMPONENTS
from powerplan.planning.problem import least_supply
from powerplan.text.times import parse_duration, parse_time

_METERED = {
    "kwh": ("metered_kwh", "metered"),
    "standbyKwh": ("metered_kwh", "standby"),
    "modelledKwh": ("metered_kwh", "modelled"),
    "cost": ("metered_cost", "metered"),
    "modelledCost": ("metered_cost", "modelled"),
    "serverHours": ("metered_server_hours", "all"),
    "meteredHours": ("metered_server_hours", "metered"),
}


class Gauges(defaultdict[str, list[Sample]]):
    def __init__(self) -> None:
        super().__init__(list)

    def set(self, name: str, value: float | None, *labels: str) -> None:
        """What is not known has no sample, rather than a zero."""
        if value is not None:
            self[f"powerplan_{name}"].append((labels, float(value)))

    def of_status(self, status: Json) -> None:
        for condition in status["conditions"]:
            self.set("condition", condition["status"] == "True", condition["type"], condition["reason"])
        if (ledger := status.get("ledger")) and (realized := status.get("realizedCost")):
            self._of_totals("ledger_cost", ledger | {"realizedCost": realized})
            for former in ledger.get("formerCurrencies", ()):
                self._of_totals("former_ledger_cost", former)
        for pool in status.get("pools", ()):
            for count in ("desired", "ordered", "current", "ready"):
                self.set(f"pool_{count}_replicas", pool.get(f"{count}Replicas"), pool["name"])
            self.of_implied("pool", pool.get("implied", {}), pool["name"])
        self._of_cover("", status)
        for resource in status.get("resources", ()):
            self._of_cover("resource_", resource, resource["name"])
        for cover in status.get("zoneCover", ()):
            self._of_cover("zone_cover_", cover, cover["name"], cover["lostZone"])
        for binding in status.get("binding", ())[:1]:
            self.set("binding_resource", 1, binding["resource"], binding.get("lostZone", ""))
        for name in ("pods_waiting", "pods_unplaceable", "nodes_held", "nodes_draining"):
            self.set(name, status.get("pods", {}).get(name.partition("_")[2]))
        if "projectedSavingPercent" in status:
            self.set("projected_saving_ratio", status["projectedSavingPercent"] / 100)
        self.set("solver_gap_ratio", status.get("solver", {}).get("gap"))
        self.set("solve_seconds", status.get("solver", {}).get("solveSeconds"))
        for which in ("last", "next"):
            if time := status.get(f"{which}ReviewTime"):
                self.set(f"{which}_review_timestamp_seconds", parse_time(time))

    def of_review(
        self, situation: Situation, memory: Memory, forecasts: Mapping[str, Forecast], lateness: float | None
    ) -> None:
        spec, intent, inputs = situation.spec, memory.intent, situation.inputs
        self.set("plan_info", 1, spec.mode, spec.currency)
        self.set("review_lateness_seconds", lateness)
        for name, pool in memory.pools.items():
            self.set("pool_boot_seconds", pool.boot_seconds, name)
        demand = demand_now(situation, memory, aggregated=False)
        for index, name in enumerate(inputs.needs.resources):
            figures = {"observed_demand": inputs.demands[index].live}
            if forecast := forecasts.get(name):
                figures |= {"forecast_error_ratio": forecast.error, "forecast_coverage_ratio": forecast.coverage}
            if intent and intent.plan and not math.isnan(demand[index]):
                figures["demand"] = demand[index]
            for figure, value in figures.items():
                self.set(figure, None if index else value)
                self.set(f"resource_{figure}", value if spec.resources else None, name)
        if intent is None or intent.plan is None:
            return
        plan, bill = intent.plan, projected_bill(intent)
        self.set("projected_shortfall", None if math.isnan(demand[0]) else plan.shortfall.max())
        for component in () if intent.holds else COMPONENTS:
            costs = getattr(bill, component).sum(axis=1).tolist()
            for name, state, cost in zip(plan.problem.fleet.names, situation.pools, costs, strict=True):
                self.set(
                    "projected_cost", cost if isinstance(state, PoolState) else None, name, component, spec.currency
                )

    def of_implied(self, prefix: str, implied: Json, *labels: str) -> None:
        for field in ("watts", "idleWatts", "standbyWatts"):
            self.set(f"{prefix}_implied_watts", implied.get(field), *labels, field)
        if "bootTime" in implied:
            with contextlib.suppress(InputError):
                self.set(f"{prefix}_implied_boot_seconds", parse_duration(implied["bootTime"]), *labels)

    def _of_cover(self, prefix: str, cover: Json, *labels: str) -> None:
        required, ready = cover.get("requiredCapacity"), cover.get("readyCapacity")
        self.set(f"{prefix}required_capacity", required, *labels)
        self.set(f"{prefix}ready_capacity", ready, *labels)
        self.set(f"{prefix}projected_shortfall", cover.get("projectedShortfall"), *labels)
        if required is not None and ready is not None:
            self.set(f"{prefix}shortfall", required - ready if ready < least_supply(required) else 0, *labels)

    def _of_totals(self, name: str, totals: Json) -> None:
        currency = totals.get("currency", "")
        realized, _, baseline = accounts = [totals.get(f"{account}Cost", {}) for account in ACCOUNTS]
        for account, money in zip(ACCOUNTS, accounts, strict=True):
            for component in COMPONENTS:
                self.set(name, money.get(component), account, component, currency)
        for key, (gauge, label) in _METERED.items():
            self.set(gauge, totals.get("metered", {}).get(key), label, currency)
        if "total" in realized and "total" in baseline:
            self.set("ledger_saved", baseline["total"] - realized["total"] - totals.get("notSaved", 0), currency)

"""A plan's gauges, taken from its status wherever that has the figure, so that the two cannot disagree."""

from collections import defaultdict

from powerplan.api.base import Json
from powerplan.control.ledger.saving import projected_bill
from powerplan.control.ledger.totals import ACCOUNTS
from powerplan.control.review.gate import current_slot
from powerplan.control.state.memory import Memory
from powerplan.control.state.situation import PoolState, Situation
from powerplan.forecast import Forecast
from powerplan.operator.telemetry.metrics import Sample
from powerplan.planning.cost import COMPONENTS
from powerplan.planning.problem import least_supply
from powerplan.text.times import parse_time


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
        required, ready = status.get("requiredCapacity"), status.get("readyCapacity")
        self.set("required_capacity", required)
        self.set("ready_capacity", ready)
        if required is not None and ready is not None:
            self.set("shortfall", required - ready if ready < least_supply(required) else 0)
        if "projectedSavingPercent" in status:
            self.set("projected_saving_ratio", status["projectedSavingPercent"] / 100)
        self.set("solver_gap_ratio", status.get("solver", {}).get("gap"))
        self.set("solve_seconds", status.get("solver", {}).get("solveSeconds"))
        for which in ("last", "next"):
            if time := status.get(f"{which}ReviewTime"):
                self.set(f"{which}_review_timestamp_seconds", parse_time(time))

    def of_review(
        self, situation: Situation, memory: Memory, forecast: Forecast | None, lateness: float | None
    ) -> None:
        spec, intent, observed = situation.spec, memory.intent, situation.inputs.observed
        self.set("plan_info", 1, spec.mode, spec.currency)
        self.set("review_lateness_seconds", lateness)
        self.set("observed_demand", observed if isinstance(observed, float) else None)
        for name, pool in memory.pools.items():
            self.set("pool_boot_seconds", pool.boot_seconds, name)
        if forecast:
            self.set("forecast_error_ratio", forecast.error)
            self.set("forecast_coverage_ratio", forecast.coverage)
        if intent is None or intent.plan is None:
            return
        plan, bill, slot = intent.plan, projected_bill(intent), current_slot(situation, intent)
        self.set("demand", None if slot is None else max(plan.demand[slot], situation.observed_floor))
        self.set("projected_shortfall", plan.shortfall.max())
        for component in COMPONENTS:
            costs = getattr(bill, component).sum(axis=1).tolist()
            for name, state, cost in zip(plan.problem.fleet.names, situation.pools, costs, strict=True):
                self.set(
                    "projected_cost", cost if isinstance(state, PoolState) else None, name, component, spec.currency
                )

    def _of_totals(self, name: str, totals: Json) -> None:
        currency = totals.get("currency", "")
        realized, _, baseline = accounts = [totals.get(f"{account}Cost", {}) for account in ACCOUNTS]
        for account, money in zip(ACCOUNTS, accounts, strict=True):
            for component in COMPONENTS:
                self.set(name, money.get(component), account, component, currency)
        if "total" in realized and "total" in baseline:
            self.set("ledger_saved", baseline["total"] - realized["total"] - totals.get("notSaved", 0), currency)

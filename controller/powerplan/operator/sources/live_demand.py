"""One plan's demand from Prometheus: for each resource, the forecast learnt from history, and the live value."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from powerplan.api import limits
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.forecast_settings import forecast_settings
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.inputs import NOT_ASKED, Inputs, Missing
from powerplan.errors import InputError
from powerplan.forecast import Forecast, Model
from powerplan.operator.clock import elapsed
from powerplan.operator.solvers.jobs import learn
from powerplan.operator.solvers.process_pool import WorkerError, Workers
from powerplan.operator.sources.prometheus import History, Prometheus, QueryError
from powerplan.series.timeline import Series, slot_start

POLL_SECONDS = 10.0
_FIT_SECONDS = 60.0
_HISTORY_SECONDS = 30.0
_NO_PROMETHEUS = Missing("NoPrometheus", "the operator has no Prometheus; an administrator must set --prometheus-url")


class LiveDemand:
    def __init__(
        self,
        prometheus: Prometheus | None,
        workers: Workers,
        spec: PowerPlanSpec,
        on_error: Callable[[], None],
        before: "LiveDemand | None",
    ) -> None:
        self._slot, self._polled = spec.slot, -math.inf
        self._resources = {
            each.name: _LiveResource(prometheus, workers, spec, index, on_error)
            for index, each in enumerate(spec.demands)
            if each.forecast.prometheus or each.observed_demand
        }
        for name, resource in self._resources.items():
            if before and before._slot == spec.slot and name in before._resources:
                resource.take_over(before._resources[name])

    @property
    def forecasts(self) -> dict[str, Forecast]:
        """Those that have been learnt, by resource."""
        return {name: each.learnt[1] for name, each in self._resources.items() if each.learnt}

    @property
    def polls(self) -> bool:
        """Whether there is something to ask between reviews."""
        return any(each.polls for each in self._resources.values())

    async def refresh(self, inputs: Inputs, now: float, *, reviewing: bool) -> bool:
        """Whether a forecast has changed."""
        if not reviewing and elapsed() - self._polled < POLL_SECONDS / 2:
            return False
        changed = await asyncio.gather(*(each.refresh(inputs, now) for each in self._resources.values()))
        self._polled = elapsed()
        return any(changed)

    def onto(self, inputs: Inputs) -> Inputs:
        for each in self._resources.values():
            inputs = each.onto(inputs)
        return inputs


class _LiveResource:
    def __init__(
        self,
        prometheus: Prometheus | None,
        workers: Workers,
        spec: PowerPlanSpec,
        index: int,
        on_error: Callable[[], None],
    ) -> None:
        self._prometheus, self._workers, self._spec, self._on_error = prometheus, workers, spec, on_error
        self._index, self._resource = index, spec.demands[index]
        self._history: History | None = None
        self._model: Model | None = None
        self.learnt: tuple[float, Forecast] | None = None
        self._doubt: Missing | None = None
        self._observed: float | Missing | None = NOT_ASKED if self._resource.observed_demand else None
        if source := self._resource.forecast.prometheus:
            self._doubt = NOT_ASKED
            self._history = History(source.query, slot_seconds=spec.slot, length_seconds=source.history)

    def take_over(self, before: "_LiveResource") -> None:
        if before._resource.forecast == self._resource.forecast:
            self._history, self.learnt = before._history, before.learnt

    @property
    def polls(self) -> bool:
        return self._observed is not None or self._doubt is not None

    async def refresh(self, inputs: Inputs, now: float) -> bool:
        before = self.learnt
        await asyncio.gather(self._observe(now), self._forecast(inputs, slot_start(now, self._spec.slot)))
        return self.learnt is not before

    def onto(self, inputs: Inputs) -> Inputs:
        index, observed, field = self._index, self._observed, self._spec.demand_field(self._index)
        if self._history is None:
            return inputs.with_demand(index, observed=observed)
        doubt = self._doubt
        if not doubt and self.learnt and (collapse := self.learnt[1].doubt):
            doubt = Missing("DemandCollapsed", collapse.rstrip("."))
        doubt = doubt and Missing(doubt.reason, f"{field}.forecast.prometheus: {doubt.message}")
        if self.learnt is None:
            return inputs.with_demand(index, observed=observed, forecast=doubt or _NO_PROMETHEUS)
        start, forecast = self.learnt
        if forecast.learning:
            message = f"{field}.forecast: " * bool(self._spec.resources) + forecast.learning
            finding = Finding(Condition.FORECAST_LEARNING, "ShortHistory", message, blocks=False)
            inputs = replace(inputs, findings=(*inputs.findings, finding))
        demand, expected = (
            Series(start, self._spec.slot, np.minimum(values * self._resource.forecast.scale, limits.MAX_DEMAND))
            for values in (forecast.demand, forecast.expected)
        )
        return inputs.with_demand(index, observed=observed, forecast=demand, expected=expected, doubt=doubt)

    async def _observe(self, now: float) -> None:
        if (source := self._resource.observed_demand) is None:
            return
        if (prometheus := self._prometheus) is None:
            self._observed = _NO_PROMETHEUS
            return
        try:
            self._observed = min(await prometheus.instant(source.query, at=now), limits.MAX_DEMAND)
        except QueryError as error:
            self._observed = self._failed(error.reason, str(error))

    async def _forecast(self, inputs: Inputs, boundary: float) -> None:
        if self._history is None or (source := self._resource.forecast.prometheus) is None:
            return
        if self._doubt is None and self.learnt and self.learnt[0] == boundary:
            return
        if (prometheus := self._prometheus) is None:
            self._doubt = _NO_PROMETHEUS
            return
        try:
            async with asyncio.timeout(_HISTORY_SECONDS):
                await self._history.update(prometheus, until=boundary)
            if self._history.fault:
                raise self._history.fault
            history = self._history.values
            settings = forecast_settings(
                self._spec, inputs, resource=self._index, quantile=source.quantile, boundary=boundary
            )
            self._model, forecast = await self._workers.call(
                learn, history, self._model, boundary, settings, deadline=_FIT_SECONDS, patience=_FIT_SECONDS
            )
            self.learnt, self._doubt = (boundary, forecast), None
        except QueryError as error:
            self._doubt = self._failed(error.reason, str(error))
        except TimeoutError:
            self._doubt = self._failed(
                "Timeout", "its history is still being fetched; a recording rule would be quicker"
            )
        except (InputError, WorkerError) as error:
            self._doubt = self._failed("CannotForecast", str(error))

    def _failed(self, reason: str, message: str) -> Missing:
        self._on_error()
        return Missing(reason, message.rstrip("."))

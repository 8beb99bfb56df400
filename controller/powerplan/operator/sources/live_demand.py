"""One plan's demand from Prometheus: the forecast learnt from history, and the live value."""

import asyncio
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
        self._prometheus, self._workers, self._spec, self._on_error = prometheus, workers, spec, on_error
        self._history: History | None = None
        self._model: Model | None = None
        self._polled: float | None = None
        self._learnt: tuple[float, Forecast] | None = None
        self._doubt: Missing | None = None
        self.observed: float | Missing | None = None
        if spec.observed_demand:
            self.observed = NOT_ASKED
        if source := spec.forecast.prometheus:
            self._doubt = NOT_ASKED
            self._history = History(source.query, slot_seconds=spec.slot, length_seconds=source.history)
            if before and before._spec.slot == spec.slot and before._spec.forecast == spec.forecast:
                self._history, self._learnt = before._history, before._learnt

    @property
    def forecast(self) -> Forecast | None:
        return self._learnt[1] if self._learnt else None

    @property
    def polls(self) -> bool:
        """Whether there is something to ask between reviews."""
        return self._spec.observed_demand is not None or self._doubt is not None

    async def refresh(self, inputs: Inputs, now: float, *, reviewing: bool) -> bool:
        """Whether the forecast has changed."""
        if not reviewing and self._polled is not None and elapsed() - self._polled < POLL_SECONDS / 2:
            return False
        before = self._learnt
        await asyncio.gather(self._observe(now), self._forecast(inputs, slot_start(now, self._spec.slot)))
        self._polled = elapsed()
        return self._learnt is not before

    def onto(self, inputs: Inputs) -> Inputs:
        if self._history is None:
            return inputs if self.observed is None else replace(inputs, observed=self.observed)
        doubt = self._doubt and Missing(self._doubt.reason, f"spec.forecast.prometheus: {self._doubt.message}")
        if self._learnt is None:
            return replace(inputs, observed=self.observed, forecast=doubt or _NO_PROMETHEUS)
        (start, forecast), spec, findings = self._learnt, self._spec, inputs.findings
        if forecast.learning:
            findings += (Finding(Condition.FORECAST_LEARNING, "ShortHistory", forecast.learning, blocks=False),)
        demand, expected = (
            Series(start, spec.slot, np.minimum(values * spec.forecast.scale, limits.MAX_DEMAND))
            for values in (forecast.demand, forecast.expected)
        )
        return replace(
            inputs, observed=self.observed, forecast=demand, expected=expected, forecast_doubt=doubt, findings=findings
        )

    async def _observe(self, now: float) -> None:
        if self._spec.observed_demand is None:
            return
        if (prometheus := self._prometheus) is None:
            self.observed = _NO_PROMETHEUS
            return
        try:
            self.observed = min(await prometheus.instant(self._spec.observed_demand.query, at=now), limits.MAX_DEMAND)
        except QueryError as error:
            self.observed = self._failed(error.reason, str(error))

    async def _forecast(self, inputs: Inputs, boundary: float) -> None:
        if self._history is None or (source := self._spec.forecast.prometheus) is None:
            return
        if self._doubt is None and self._learnt and self._learnt[0] == boundary:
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
            settings = forecast_settings(self._spec, inputs, quantile=source.quantile, boundary=boundary)
            self._model, forecast = await self._workers.call(
                learn, history, self._model, boundary, settings, deadline=_FIT_SECONDS, patience=_FIT_SECONDS
            )
            self._learnt, self._doubt = (boundary, forecast), None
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

"""One plan's demand from pods: samples go in, and an ordinary spec with its inputs comes out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from powerplan.api import limits
from powerplan.api.base import Json
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.forecast_settings import forecast_settings
from powerplan.control.pod_demand.draw import with_confined_load
from powerplan.control.pod_demand.history import History, for_spec, record, slots_kept
from powerplan.control.pod_demand.lessons import Learnt, Lesson, learn
from powerplan.control.pod_demand.ordinary import Supplies, node_shapes, supplies_of, with_supplies
from powerplan.control.pod_demand.rows import PoolSet, Row
from powerplan.control.pod_demand.sample import Sample
from powerplan.control.pod_demand.storage import LaterVersionError, restore
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.inputs import NOT_ASKED, NOT_SAMPLED, Demand, Inputs, Missing
from powerplan.control.state.pods import PoolNodes
from powerplan.errors import InputError
from powerplan.forecast import Forecast
from powerplan.placement import Shape
from powerplan.series.timeline import Series, slot_start
from powerplan.text.times import DAY

UNSEEN = Missing("PodsUnseen", "spec.pods: what the pods request cannot be seen")
_UNLEARNT = Missing(NOT_ASKED.reason, "spec.pods: the history has not been learnt from yet")
_FIRST_SAMPLE = "There is no history yet, so the forecast is what the pods request now."


class Learner:
    """A replay calls `observe`, `refresh` and `onto`. In place of `refresh` the operator has `learn` run elsewhere.

    Beside `resources` it only fills in the pools' sizes, and beside `forecast` it changes nothing.
    """

    def __init__(self, spec: PowerPlanSpec, before: "Learner | None" = None, stored: Json | None = None) -> None:
        self._spec, self._sampling = spec, spec.demand_from_pods
        self._required = [Row(each.name) for each in spec.demands]
        self.history: History = before.history if before else History(slot=spec.slot)
        self.stored: Json | None = before.stored if before else None
        self._remark: Finding | None = before._remark if before else None
        self._stores: bool = before._stores if before else True
        if stored is not None and self.stored is None:
            self._open(stored)
        if self._sampling:
            self.history = for_spec(spec, self.history)
        self._shapes: Mapping[str, Shape] = before._shapes if before else {}
        self._supplies = self._supplied()
        self._ordinary: tuple[PowerPlanSpec, Inputs] | None = None
        self._sample: Sample | None = None
        self._cores_on: Mapping[PoolSet, Mapping[str | None, float]] = before._cores_on if before else {}
        """As last seen."""
        self._learnt: Learnt | None = None
        self._doubt: Missing | None = NOT_SAMPLED
        self._failure: Missing | None = None
        self._changed = False

    @property
    def forecasts(self) -> dict[str, Forecast]:
        """Those that have been learnt, by resource."""
        learnt = self._learnt.forecasts if self._learnt else {}
        return {row.name: learnt[row] for row in self._supplies if row in learnt}

    def observe(self, pools: Sequence[PoolNodes], sample: Sample | None, now: float) -> None:
        """`sample` is None while the cluster is in doubt."""
        if self._spec.forecast or not self._spec.pods:
            return
        shapes = node_shapes(self._spec, pools)
        self._shapes = {**self._shapes, **shapes} if sample is None else shapes
        self._record(sample, now)

    def _record(self, sample: Sample | None, now: float) -> None:
        if self._sampling:
            self._sample, self._cores_on = sample, sample.cores_on if sample else self._cores_on
            before, self.history = self.history, record(self._spec, self.history, sample, now)
            if self._learnt and before.pools != self.history.pools:
                self._learnt = None  # Rows may have passed their pasts on.
            self._doubt = None if sample else self._doubt or UNSEEN
        if list((supplies := self._supplied()).items()) != list(self._supplies.items()):
            self._supplies, self._ordinary, self._changed = supplies, None, True

    def lesson(self, inputs: Inputs, now: float, *, stores: bool = True) -> Lesson | None:
        """What is to be learnt, once in each slot."""
        if self._sampling and self.history.end != slot_start(now, self._spec.slot):
            self._record(self._sample, now)
        history, source = self.history, self._spec.pods
        if not (source and self._sampling and history.tracks) or (self._learnt and self._learnt.start == history.end):
            return None
        spec, inputs = self.onto(inputs)
        settings = {
            row: forecast_settings(spec, inputs, resource=index, quantile=source.quantile, boundary=history.end)
            for index, row in enumerate(self._supplies)
            if row in history.tracks
        }
        models = self._learnt.models if self._learnt else {}
        return Lesson(history=history, settings=settings, models=models, stores=stores and self._stores)

    def accept(self, learnt: Learnt) -> None:
        self._learnt, self._failure, self._changed = learnt, None, True
        self.stored = learnt.stored or self.stored
        if self._stores and self.history.slots >= min(slots_kept(self._spec), self._spec.slots_in(DAY)):
            self._remark = None  # A damaged history has been made good.

    def fail(self, cause: str) -> None:
        self._failure = Missing("CannotForecast", f"spec.pods: {cause.rstrip('.')}")

    def take_change(self) -> bool:
        """Whether a forecast, a shape or the set of resources has changed since this was last asked."""
        changed, self._changed = self._changed, False
        return changed

    def refresh(self, inputs: Inputs, now: float) -> bool:
        """Learn here and now, and store nothing. Whether the plan must be made anew."""
        if lesson := self.lesson(inputs, now, stores=False):
            self.accept(learn(lesson))
        return self.take_change()

    def onto(self, inputs: Inputs) -> tuple[PowerPlanSpec, Inputs]:
        """`inputs` are those of the spec as it was written."""
        if self._spec.forecast or not self._spec.pods:
            return self._spec, inputs
        spec, sized = self._ordinary = self._ordinary or with_supplies(self._spec, inputs, self._supplies)
        inputs = replace(inputs, fleet=sized.fleet, needs=sized.needs)
        if not self._sampling:
            return spec, inputs
        inputs = replace(inputs, fleet=with_confined_load(inputs.fleet, self._cores_on))
        if self._doubt is NOT_SAMPLED:  # A start is no stale forecast to switch everything on for.
            spec = spec.model_copy(update={"on_stale_forecast": "Hold"})
        findings = [*inputs.findings, *filter(None, [self._remark])]
        first = self._learnt.forecasts.get(self._required[0]) if self._learnt else None
        if not self._doubt and (message := first.learning if first else _FIRST_SAMPLE):
            findings.append(Finding(Condition.FORECAST_LEARNING, "ShortHistory", message, blocks=False))
        return spec, replace(inputs, demands=tuple(map(self._demand, self._supplies)), findings=tuple(findings))

    def _demand(self, row: Row) -> Demand:
        track, learnt, slot = self.history.tracks.get(row), self._learnt, self._spec.slot
        live, doubt = track.live if track else None, self._doubt or self._failure
        if learnt and (forecast := learnt.forecasts.get(row)):
            start, values = learnt.start, (forecast.demand, forecast.expected)
        elif track and (latest := track.highest if live is None else live) >= 0:
            # A row that is new has no past to learn from. One that has is not shrunk for until it has been learnt.
            start, values = self.history.end, (np.full(self._spec.slots, latest),) * 2
            doubt = doubt or (_UNLEARNT if len(track.past) and not learnt else None)
        else:
            return Demand(field="spec.pods", forecast=doubt or NOT_SAMPLED)
        demand, expected = (Series(start, slot, np.minimum(each, limits.MAX_DEMAND)) for each in values)
        return Demand(field="spec.pods", forecast=demand, expected=expected, doubt=doubt, observed=live)

    def _supplied(self) -> Supplies:
        """A row that no pool supplies for now keeps its past, and is left out of the plan."""
        rows: dict[Row, Mapping[str, float]] = {row: {} for row in self._required}
        if self._sampling:
            rows |= {row: track.supply for row, track in self.history.tracks.items()}
        supplies = supplies_of(self._spec, self._shapes, rows)
        return {row: each for row, each in supplies.items() if row in self._required or any(each.values())}

    def _open(self, stored: Json) -> None:
        try:
            self.history, self.stored = restore(stored), stored
            return
        except LaterVersionError as error:
            self.stored, self._stores, reason = stored, False, "LaterHistory"
            message = f"{error}, so it is left as it is, and what is learnt now is not stored. Upgrade the operator."
        except InputError as error:
            reason, message = "DamagedHistory", f"{error}, so the history of the pods has been started anew."
        self._remark = Finding(Condition.SERIES_REMARKS, reason, f"status.podHistory: {message}", blocks=False)

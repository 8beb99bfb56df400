"""One plan's demand from its pods, learnt in a solver process."""

from powerplan.api.base import Json
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.pod_demand import Learner, learn
from powerplan.control.state.inputs import Inputs
from powerplan.errors import InputError
from powerplan.forecast import Forecast
from powerplan.operator.solvers.process_pool import WorkerError, Workers

_FIT_SECONDS = 60.0


class PodDemand:
    def __init__(self, workers: Workers, spec: PowerPlanSpec, before: "PodDemand | None", stored: Json | None) -> None:
        """`stored` is `status.podHistory`. It is opened unless `before` has a history."""
        self._workers = workers
        self._learner: Learner = Learner(spec, before._learner if before else None, stored)
        self.observe, self.onto = self._learner.observe, self._learner.onto

    @property
    def forecasts(self) -> dict[str, Forecast]:
        return self._learner.forecasts

    def stored(self) -> Json | None:
        """The value of `status.podHistory`. It changes once in each slot."""
        return self._learner.stored

    async def refresh(self, inputs: Inputs, now: float) -> bool:
        """After `observe`. Whether a forecast, a shape or the set of resources has changed."""
        if lesson := self._learner.lesson(inputs, now):
            try:
                self._learner.accept(
                    await self._workers.call(learn, lesson, deadline=_FIT_SECONDS, patience=_FIT_SECONDS)
                )
            except (InputError, WorkerError) as error:
                self._learner.fail(str(error))
        return self._learner.take_change()

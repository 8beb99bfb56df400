"""Work that is sent to solver processes beside plans. They import this module, so it must not import the operator's."""

from collections.abc import Mapping

from powerplan.api.spec import PowerPlanSpec
from powerplan.arrays import Floats
from powerplan.control.state.inputs import Inputs, Missing, resolve_inputs
from powerplan.forecast import Forecast, ForecastSettings, Model, predict, refit_if_due

Contents = Mapping[tuple[str, str], bytes | Missing]
"""ConfigMapSeries by ConfigMap and key."""


def resolve_with(spec: PowerPlanSpec, contents: Contents) -> Inputs:
    return resolve_inputs(spec, lambda ref: contents[ref.name, ref.key])


def learn(history: Floats, model: Model | None, end: float, settings: ForecastSettings) -> tuple[Model, Forecast]:
    model = refit_if_due(model, history, end=end, settings=settings)
    return model, predict(model, history, end=end)

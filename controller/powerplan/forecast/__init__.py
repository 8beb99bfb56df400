"""Forecast demand from its own past. docs/design/forecaster.md describes the method."""

from powerplan.forecast.model import (
    MAX_HISTORY,
    Forecast,
    Model,
    fit,
    needs_refit,
    predict,
    predict_each,
    refit_if_due,
)
from powerplan.forecast.settings import ForecastSettings

__all__ = [
    "MAX_HISTORY",
    "Forecast",
    "ForecastSettings",
    "Model",
    "fit",
    "needs_refit",
    "predict",
    "predict_each",
    "refit_if_due",
]

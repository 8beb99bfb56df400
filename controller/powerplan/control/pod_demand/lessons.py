"""The heavy part of learning, which the operator sends to another process."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from powerplan.api.base import Json
from powerplan.control.pod_demand.history import History, Track
from powerplan.control.pod_demand.rows import Row
from powerplan.control.pod_demand.storage import STEP, store
from powerplan.forecast import Forecast, ForecastSettings, Model, predict, refit_if_due


@dataclass(frozen=True, kw_only=True, eq=False)
class Lesson:
    history: History
    settings: Mapping[Row, ForecastSettings]
    models: Mapping[Row, Model]
    stores: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class Learnt:
    start: float
    models: Mapping[Row, Model]
    forecasts: Mapping[Row, Forecast]
    """For the rows that have a past."""
    stored: Json | None


def learn(lesson: Lesson) -> Learnt:
    history, models, forecasts = lesson.history, {}, {}
    for row, settings in lesson.settings.items():
        track = history.tracks[row]
        if not np.isnan(track.past).all():
            models[row] = refit_if_due(lesson.models.get(row), track.past, end=history.end, settings=settings)
            forecasts[row] = _without_hair(predict(models[row], track.past, end=history.end), track)
    return Learnt(
        start=history.end, models=models, forecasts=forecasts, stored=store(history) if lesson.stores else None
    )


def _without_hair(forecast: Forecast, track: Track) -> Forecast:
    """Pods often fill their nodes exactly. A forecast that is above them only by rounding would order one more."""
    if track.live is None:
        return forecast
    demand, expected = (
        np.where(each <= track.live * STEP * (1 + 1e-9), np.minimum(each, track.live), each)
        for each in (forecast.demand, forecast.expected)
    )
    return replace(forecast, demand=demand, expected=expected)

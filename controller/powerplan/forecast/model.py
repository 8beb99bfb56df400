"""Fit a model to a history, and forecast with it. Both are pure, and a model can be pickled."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from powerplan.arrays import Floats
from powerplan.errors import InputError
from powerplan.forecast.expected.features import MIN_EXAMPLES
from powerplan.forecast.history.cleaning import Verdict, clean
from powerplan.forecast.margin.levels import onto_levels
from powerplan.forecast.repeats import repeat
from powerplan.forecast.settings import ForecastSettings
from powerplan.forecast.trained import Hindcast, TrainedModel, input_slots, train
from powerplan.text.times import DAY, HOUR, WEEK

MAX_HISTORY = 50_000
"""The most slots of history that a caller need keep."""
LIFETIME = 16 * HOUR
"""With the default horizon, the oldest model still knows the day before every slot that it forecasts."""
MAX_LIFETIME_SLOTS = 1440
FIRST_MARGIN = 0.25
"""Above a single sample, which says nothing of how demand varies."""
EXACT_EXAMPLES, EXACT_RECENT = 1440, 3
"""Exact demand is learnt from after a day or this many slots. Until then it is the peak of this many."""
_BATCH_SLOTS = 10_000
_REPEATS = "There is less than a day of history. Demand repeats, so the forecast is its latest periods."


@dataclass(frozen=True, kw_only=True, eq=False)
class Forecast:
    demand: Floats
    """With the margin."""
    expected: Floats
    coverage: float | None
    """The share of the day before the fit that a margin scaled on earlier slots would have covered."""
    learning: str | None
    hindcast: Hindcast | None = None
    doubt: str | None = None
    """Why nothing should be scaled down for now: demand has collapsed, suddenly and unforeseen."""

    @property
    def error(self) -> float | None:
        """The last 288 slots' errors, a boot time ahead, as a share of their demand."""
        return self.hindcast.error if self.hindcast else None


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    settings: ForecastSettings
    end: float
    lifetime: int
    """Slots until a refit is due."""
    known: int
    """Slots of history that had a value."""
    samples: int
    """Those that were learnt from."""
    tail: Floats
    """The end of the history as it is followed, up to its last known value."""
    gap: int
    """Slots between that value and `end`."""
    verdict: Verdict
    trained: TrainedModel | None
    """None while history is too short, or has never varied."""


def fit(history: Floats, *, end: float, settings: ForecastSettings) -> Model:
    """`history` has one value per slot up to the boundary `end`, and NaN for a hole."""
    demand = _invalid_as_holes(history)
    known = np.flatnonzero(~np.isnan(demand))
    if not len(known):
        raise InputError("the history of demand has no usable value; check that its query returns a number from 0 up")
    gap = len(demand) - 1 - int(known[-1])
    demand = demand[known[0] : known[-1] + 1]
    lifetime = max(1, min(len(known) // 8, settings.slots_in(LIFETIME), MAX_LIFETIME_SLOTS))
    last_end = end - gap * settings.slot_seconds
    learnt, followed, verdict = clean(demand, end=last_end, future=gap + lifetime, settings=settings)
    samples, trained = int((~np.isnan(learnt)).sum()), None
    if _can_train(samples, settings) and np.nanmax(learnt) > np.nanmin(learnt) + 1e-300:
        # The spare lifetime keeps the ends of smoothed curves out of the horizon.
        future = gap + 2 * lifetime + max(settings.horizon_slots, settings.lead_slots + 1)
        trained = train(learnt, end=last_end, future=future, settings=settings)
    return Model(
        settings=settings,
        end=end,
        lifetime=int(min(lifetime, verdict.slots - gap)) if verdict.slots > gap else lifetime,
        known=len(known),
        samples=samples,
        tail=followed[-input_slots(settings) :].copy(),
        gap=gap,
        verdict=verdict if verdict.slots > gap else replace(verdict, doubt=None),
        trained=trained,
    )


def needs_refit(model: Model, *, end: float) -> bool:
    """Due once history has grown by an eighth, LIFETIME has passed, or the verdict on the latest value has run out."""
    return not 0 <= model.settings.slots_in(end - model.end) < model.lifetime


def refit_if_due(model: Model | None, history: Floats, *, end: float, settings: ForecastSettings) -> Model:
    """The model to forecast with at `end`, in the operator and in a replay alike.

    A refit is also due when demand leaves its usual range or comes back, and when holes in its history have been
    filled, since both change what is learnt from.
    """
    if model and not needs_refit(model, end=end):
        later = _since_tail(model, history, end=end)
        same_calendar = (model.settings.holidays, model.settings.unlearnt) == (settings.holidays, settings.unlearnt)
        earlier = _invalid_as_holes(history[: max(len(history) - len(later) + model.gap, 0)])
        filled = np.count_nonzero(~np.isnan(earlier)) >= model.known * 9 / 8
        if same_calendar and not filled and model.verdict.holds_for(later, model.settings) == len(later):
            return model
    return fit(history, end=end, settings=settings)


def predict(model: Model, history: Floats, *, end: float) -> Forecast:
    """The horizon from `end`, where `history` ends. A model that is due is first refitted."""
    settings = model.settings
    model = refit_if_due(model, history, end=end, settings=settings)
    later = _since_tail(model, history, end=end)
    age = int(np.flatnonzero(~np.isnan(later)).max(initial=-1)) + 1
    demand = np.concatenate([model.tail, later[:age]])[-input_slots(settings) :]
    first_day = settings.exact and model.samples * settings.slot_seconds < DAY
    repeated = repeat(demand, gap=len(later) - age, settings=settings) if first_day else None
    if repeated or model.trained is None:
        upper, expected = repeated or _cold_start(demand, settings)
        learning, doubt = _REPEATS if repeated else _learning_note(model), model.verdict.doubt
        return Forecast(demand=upper, expected=expected, coverage=None, learning=learning, doubt=doubt)
    forecast = _forecasts(model, model.trained, demand, age=age, gap=len(later) - age, origins=1)[0]
    if not settings.exact:
        return forecast
    upper = onto_levels(forecast.demand, expected=forecast.expected, history=history)
    return replace(forecast, demand=upper, expected=np.minimum(forecast.expected, upper))


def predict_each(model: Model, history: Floats, later: Floats, *, keep: int) -> Iterator[Forecast]:
    """What `predict` gives at each boundary until a refit is due, but many at a time, which is quicker.

    The model was fitted on `history`. `later` follows it, and has no holes. At most `keep` slots are read.
    """
    settings, later = model.settings, _invalid_as_holes(later[: model.lifetime])
    holds = model.verdict.holds_for(np.append(np.full(model.gap, np.nan), later), settings)
    count = min(len(later), holds + 1 - model.gap)
    if model.trained is None or settings.exact or model.gap or keep < input_slots(settings):
        demand = np.concatenate([history, later])
        for age in range(count):
            yield predict(model, demand[: len(history) + age][-keep:], end=model.end + age * settings.slot_seconds)
        return
    batch = max(1, _BATCH_SLOTS // settings.horizon_slots)
    for first in range(0, count, batch):
        origins = min(batch, count - first)
        age = first + origins - 1
        latest = np.concatenate([model.tail, later[:age]])[1 - origins - input_slots(settings) :]
        yield from _forecasts(model, model.trained, latest, age=age, gap=0, origins=origins)


def _forecasts(
    model: Model, trained: TrainedModel, demand: Floats, *, age: int, gap: int, origins: int
) -> list[Forecast]:
    coverage, learning, doubt = trained.margin.coverage, _learning_note(model), model.verdict.doubt
    return [
        Forecast(demand=upper, expected=expected, hindcast=hindcast, coverage=coverage, learning=learning, doubt=doubt)
        for upper, expected, hindcast in trained.forecast(demand, age=age, gap=gap, origins=origins)
    ]


def _since_tail(model: Model, history: Floats, *, end: float) -> Floats:
    """The slots between the model's tail and `end`, where `history` ends."""
    count = model.settings.slots_in(end - model.end) + model.gap
    kept = _invalid_as_holes(history[max(len(history) - count, 0) :])
    return np.append(np.full(count - len(kept), np.nan), kept)


def _invalid_as_holes(history: Floats) -> Floats:
    """A negative or infinite value is a fault in the query, so it is a hole too."""
    return np.where((history >= 0) & (history < np.inf), history, np.nan)


def _can_train(samples: int, settings: ForecastSettings) -> bool:
    """Pods come and go in steps. In a short history any one step is too common to leave out of the margin, which would
    then hold the highest level ever seen."""
    enough = not settings.exact or samples >= min(EXACT_EXAMPLES, settings.slots_in(DAY))
    return enough and samples > MIN_EXAMPLES


def _cold_start(demand: Floats, settings: ForecastSettings) -> tuple[Floats, Floats]:
    """The recent peak, and half the recent range above it."""
    if settings.exact:
        recent = demand[~np.isnan(demand)][-EXACT_RECENT:]
        return np.full(settings.horizon_slots, recent.max()), np.full(settings.horizon_slots, recent[-1])
    recent = demand[~np.isnan(demand)][-(MIN_EXAMPLES + settings.lead_slots) :]
    share = FIRST_MARGIN / math.sqrt(len(recent)) if len(recent) < MIN_EXAMPLES else 0.0
    upper = recent.max() + max(share * recent.max(), np.ptp(recent) / 2)
    return np.full(settings.horizon_slots, upper), np.full(settings.horizon_slots, recent[-3:].mean())


def _learning_note(model: Model) -> str | None:
    seconds = model.samples * model.settings.slot_seconds
    if not _can_train(model.samples, model.settings):
        margin = "" if model.settings.exact else " with a wide margin"
        return f"History is too short to learn from, so the forecast is the recent peak{margin}."
    if seconds < 2 * DAY:
        return "There are less than 2 days of history, so the daily pattern is still being learnt."
    if seconds < WEEK + DAY:
        return "There are less than 8 days of history, so the weekly pattern is still being learnt."
    return None

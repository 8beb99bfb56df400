"""What a plan asks of the forecaster, in the operator and in a replay alike."""

from datetime import UTC, datetime

from powerplan.api.series import PrometheusForecast
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.state.inputs import Inputs
from powerplan.control.state.outlook import ASSUMED_PRICE, tariff_over
from powerplan.control.state.situation import Situation
from powerplan.control.state.windows import Span, open_spans
from powerplan.control.status.spec_findings import break_even_seconds
from powerplan.forecast import ForecastSettings
from powerplan.series.timeline import Slots
from powerplan.text.calendars import public_holidays
from powerplan.text.times import WEEK


def forecast_settings(
    spec: PowerPlanSpec, inputs: Inputs, *, resource: int = 0, quantile: float, boundary: float
) -> ForecastSettings:
    """For a fit at `boundary`. The break-even time follows the prices of the horizon from there."""
    situation = Situation(spec=spec, inputs=inputs, pools=(), now=boundary)
    tariff = tariff_over(situation, Slots(boundary, spec.slot, spec.slots).edges, unknown_price=ASSUMED_PRICE)
    # Several pools can be mixed to fit demand closely, so only a lone pool is sure to overshoot.
    lone = len(spec.pools) == 1 and not spec.pools[0].capacity_factor
    replica = float(inputs.needs.amounts[resource, 0]) if lone else 0.0
    first, last = _calendar_range(spec, resource, boundary)
    years = [datetime.fromtimestamp(at, UTC).year for at in (first, last)]
    region, unlearnt = spec.holidays, (window for window in spec.windows or () if not window.learn)
    return ForecastSettings(
        holidays=public_holidays(region.country, region.subdivision, *years) if region else frozenset(),
        unlearnt=tuple(sorted(span for window in unlearnt for span in open_spans(spec, window, first, last))),
        exact=spec.demand_from_pods,
        slot_seconds=spec.slot,
        horizon_slots=spec.slots,
        lead_slots=inputs.fleet.longest_boot,
        quantile=quantile,
        time_zone=spec.time_zone,
        break_even_seconds=float(break_even_seconds(inputs.fleet, tariff).min()),
        replica_capacity=replica / situation.with_headroom(spec.demands[resource].forecast.scale),
    )


def _calendar_range(spec: PowerPlanSpec, resource: int, boundary: float) -> Span:
    """All that a model learns from or forecasts. It moves by whole weeks, since a change calls for a new fit."""
    source = spec.pods if spec.demand_from_pods else spec.demands[resource].forecast.prometheus
    source = source or PrometheusForecast.model_validate({"query": "demand"})
    week = boundary // WEEK * WEEK
    return week - source.history - WEEK, week + spec.horizon + 2 * WEEK

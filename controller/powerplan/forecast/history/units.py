"""Put a history in its latest unit. A lasting jump in real demand looks the same, and wants the same treatment."""

import math

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.forecast.expected.calendar_lags import calendar_lags, on_working_days
from powerplan.forecast.expected.seasonality import lagged, median_of
from powerplan.forecast.settings import ForecastSettings
from powerplan.text.times import DAY, HOUR, WEEK

LASTING = 21 * HOUR
"""Longer than the busy part of a day, so that a day off is not taken for a new unit."""
COSTLY = math.log(6)
"""A smaller fall costs little while it is not believed."""
QUIET = math.log(12)
QUIET_SPELL = 3 * DAY
"""A fall of less than QUIET may be a quiet spell until it has lasted so many working days."""
VAST = math.log(50)
"""No day off falls so far, and a hundredfold change does in spite of noise."""
APART = math.log(2)
"""Between every day before a change and every day after it."""
LEAST_SLOTS = 6
_TRIES = 6
_LARGEST = 100.0


def in_latest_unit(demand: Floats, *, start: float, settings: ForecastSettings) -> tuple[Floats, float]:
    """Also the slots until what may be a change must be judged again, or infinity."""
    slots, levels = _levels(demand, settings)
    lasting, first, valid = max(settings.slots_in(LASTING), LEAST_SLOTS), 0, math.inf
    for _ in range(_TRIES):
        if len(slots) - first < 2 * LEAST_SLOTS:
            break
        split = first + _best_split(levels[first:])
        step, least = _step(levels, split, settings)
        if not step:
            first = split
            continue
        if (age := len(demand) - int(slots[split])) < lasting:
            return demand, min(valid, lasting - age)
        if step < 0 and least < VAST:
            low = levels[split:] < np.median(levels[split:][: max(settings.slots_in(WEEK), LEAST_SLOTS)]) - step / 2
            believed, left = _judge_fall(slots[split:][low], least, now=len(demand), start=start, settings=settings)
            valid = min(valid, left)
            if not believed:
                break
        demand, first = _scaled_before(demand, int(slots[split]), step, start=start, settings=settings), 0
        slots, levels = _levels(demand, settings)
    return demand, valid


def since_jump(demand: Floats, spike: int, *, start: float, settings: ForecastSettings) -> tuple[Floats, int]:
    """If demand has stayed up since the slot `spike`: the history raised to that level, and the slots since it jumped.
    Otherwise the history as it is, and 0."""
    slots, levels = _levels(demand, settings)
    levels -= np.median(levels[-max(settings.slots_in(WEEK), LEAST_SLOTS) :])
    height = levels[np.searchsorted(slots, spike, side="right") - 1]
    before = np.flatnonzero(levels < height / 2)
    if height <= 0 or not demand[-1] or not len(before) or slots[before[-1]] >= spike:
        return demand, 0
    split = int(before[-1]) + 1
    slot, step = int(slots[split]), float(np.median(levels[split:]))
    return _scaled_before(demand, slot, step, start=start, settings=settings), len(demand) - slot


def _levels(demand: Floats, settings: ForecastSettings) -> tuple[Ints, Floats]:
    """Slots, and the logarithm of their demand less the shape of a day. Zero is zero in any unit, so it is left out."""
    slots = np.flatnonzero(demand > 0)
    levels, day = np.log(demand[slots]), max(settings.slots_in(DAY), 1)
    if len(demand) < 3 * day:
        return slots, levels
    days = np.full((math.ceil(len(demand) / day), day), np.nan)
    days.flat[slots] = levels
    shape = median_of(days - median_of(days.T)[:, None])
    return slots, levels - shape[slots % day]


def _best_split(levels: Floats) -> int:
    """Where two means fit best, in least squares."""
    before = np.arange(1, len(levels))
    return 1 + int(np.argmax(np.cumsum(levels - levels.mean())[:-1] ** 2 / (before * before[::-1])))


def _step(levels: Floats, split: int, settings: ForecastSettings) -> tuple[float, float]:
    """How far the level moved at `split`, or 0 unless the week after stands clear of the week before. Also the size of
    the move where it was least."""
    day, week = (max(settings.slots_in(span), LEAST_SLOTS) for span in (DAY, WEEK))
    before, after = levels[:split][-week:], levels[split:][:week]
    step = float(np.median(after) - np.median(before))
    before, after = np.sign(step) * before, np.sign(step) * after
    if len(before) < day or _means(after, day).min() - _means(before, day).max() < APART:
        return 0.0, 0.0
    # A new unit moves the night as well, where a day off does not, nor the first working day after a weekend.
    least = float(np.quantile(after, 0.2) - np.quantile(before, 0.2))
    return step if least > abs(step) / 2 or (step > 0 and len(before) > week / 2) else 0.0, least


def _judge_fall(low: Ints, depth: float, *, now: int, start: float, settings: ForecastSettings) -> tuple[bool, float]:
    """Whether a fall, seen in the slots `low`, is taken for a new unit, and for how many slots that holds."""
    # An hour at a time, since on a day off the count stands still.
    again = max(settings.slots_in(HOUR), 1)
    end = now + again + max(settings.horizon_slots, settings.lead_slots + 1)
    working = on_working_days(start=start, slots=np.arange(end), settings=settings)
    needed = max(settings.slots_in(LASTING if depth > QUIET else QUIET_SPELL), LEAST_SLOTS)
    if (left := needed - int(working[low[0] : low[-1] + 1].sum())) <= 0:
        return True, math.inf
    # Believing a quiet weekend does no harm until a working day comes into view.
    if depth > COSTLY:
        return not working[now:].any(), again
    return False, max(left, again)


def _means(values: Floats, width: int) -> Floats:
    """Of each run of `width` values, or of all if there are fewer."""
    width, sums = min(width, len(values)), np.cumsum(np.append(0.0, values))
    means: Floats = (sums[width:] - sums[:-width]) / width
    return means


def _scaled_before(demand: Floats, slot: int, step: float, *, start: float, settings: ForecastSettings) -> Floats:
    """Scale what came before `slot` to what followed. Days of the same type measure that better than `step` does."""
    logs = np.log(np.where(demand > 0, demand, np.nan))
    after = np.arange(slot, len(demand))[: max(settings.slots_in(WEEK), LEAST_SLOTS)]
    lags = calendar_lags(start=start, known=slot, slots=after, settings=settings)
    steps = logs[after] - median_of(lagged(logs, lags.alike))
    step = step if np.isnan(steps).all() else float(np.nanmedian(steps))
    return np.concatenate([demand[:slot] * math.exp(min(max(step, -_LARGEST), _LARGEST)), demand[slot:]])

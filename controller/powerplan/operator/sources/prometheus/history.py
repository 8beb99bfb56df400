"""A query's past, one value for each slot, kept up to date by fetching only what is new or may still change."""

import asyncio

import numpy as np

from powerplan.arrays import Floats
from powerplan.forecast import MAX_HISTORY
from powerplan.operator.sources.prometheus.answers import QueryError
from powerplan.operator.sources.prometheus.client import MAX_POINTS, Prometheus
from powerplan.series.timeline import slots_to_cover
from powerplan.text.times import HOUR

# Well within the limit, since a heavy query over many days times out long before it has too many points.
_POINTS_PER_REQUEST = MAX_POINTS // 4
# Samples arrive late by a scrape or two, and a store fed by remote write can fill a hole for about two hours.
_LATE_SAMPLE_SECONDS = 600.0
_LATE_HOLE_SECONDS = 2 * HOUR
_MOST_SLOTS_READ_AGAIN = 120


class History:
    values: Floats
    """The highest sample in each slot up to `until`, oldest first, or NaN. Replaced by `update`, never changed."""
    until: float | None = None
    fault: QueryError | None = None
    """Why the newest slot is NaN, if Prometheus answered and it is."""

    def __init__(self, query: str, *, slot_seconds: float, length_seconds: float) -> None:
        self.query = query
        self.slot_seconds = slot_seconds
        self.length_seconds = length_seconds
        self.values = np.full(min(max(slots_to_cover(length_seconds, slot_seconds), 1), MAX_HISTORY), np.nan)
        self._settled = np.zeros(len(self.values), dtype=np.bool_)
        self._samples_per_slot = _samples_per_slot(slot_seconds)
        self._slots_per_request = _POINTS_PER_REQUEST // self._samples_per_slot
        self._lock = asyncio.Lock()

    async def update(self, prometheus: Prometheus, *, until: float) -> None:
        """Move the window to end at the slot boundary `until`, and fetch what it lacks, newest first.

        Raises QueryError if a request fails, if the query now returns several series, or if no value at all is known.
        What was fetched before a failure or a cancellation is kept, and the next update goes on from there.
        """
        async with self._lock:
            self._move_to(until)
            wanted = np.flatnonzero(~self._settled)
            while len(wanted):
                end = int(wanted[-1]) + 1
                first = int(wanted[wanted >= end - self._slots_per_request][0])
                await self._fetch(prometheus, first, end, until)
                wanted = wanted[wanted < first]
            if self.fault and np.isnan(self.values).all():
                raise self.fault

    def _move_to(self, until: float) -> None:
        count = len(self.values)
        moved = count if self.until is None else round((until - self.until) / self.slot_seconds)
        source = np.arange(count) + moved
        kept = (source >= 0) & (source < count)
        self.values = np.where(kept, self.values[source % count], np.nan)
        self._settled = kept & self._settled[source % count]
        self._settled[-1] = False
        self.until, self.fault = until, None

    async def _fetch(self, prometheus: Prometheus, first: int, end: int, until: float) -> None:
        ages = len(self.values) - np.arange(first, end)
        step = self.slot_seconds / self._samples_per_slot
        # A sample tells of the time just before it, so a slot's samples run from after its start to its very end.
        start = until - int(ages[0]) * self.slot_seconds + step
        try:
            samples = await prometheus.samples(
                self.query, start=start, step=step, count=len(ages) * self._samples_per_slot
            )
        except QueryError as error:
            if error.reason in ("Timeout", "TooLarge"):
                self._slots_per_request = max(
                    self._slots_per_request // 2, self._slots_within(_LATE_SAMPLE_SECONDS) + 1
                )
            raise
        fresh = np.fmax.reduce(samples.values.reshape(len(ages), -1), axis=1)
        values = self.values.copy()
        values[first:end] = np.where(np.isnan(fresh), values[first:end], fresh)
        self.values = values
        open_for = np.where(np.isnan(fresh), *map(self._slots_within, (_LATE_HOLE_SECONDS, _LATE_SAMPLE_SECONDS)))
        self._settled[first:end] = ages > open_for
        if end == len(values) and samples.fault:
            self.fault = samples.fault if np.isnan(values[-1]) else None
            if samples.fault.reason == "SeveralSeries":
                raise samples.fault

    def _slots_within(self, seconds: float) -> int:
        return min(slots_to_cover(seconds, self.slot_seconds), _MOST_SLOTS_READ_AGAIN)


def _samples_per_slot(slot_seconds: float) -> int:
    """One a minute, or a few in a short slot, evenly spaced in whole milliseconds."""
    wanted = min(max(slot_seconds // 60, min(slot_seconds // 15, 4), 1), 12)
    return next(count for count in range(int(wanted), 0, -1) if round(slot_seconds * 1000) % count == 0)

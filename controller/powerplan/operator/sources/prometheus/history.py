"""A query's past, one value for each slot, kept up to date by fetching only what is new or may still change."""

import asyncio
import logging
from collections import deque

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
# These may be about some of the times asked for, or about how many they are, and not about the query or the server.
_REFUSALS = ("BadQuery", "Partial", "TooLarge")
_SILENCES = ("Timeout", "Unreachable")
_MOST_REFUSALS = 300
_SILENCES_BEFORE_A_HOLE = 3
_ANSWERS_BEFORE_GROWING = 3

log = logging.getLogger(__name__)


class History:
    values: Floats
    """The highest sample in each slot up to `until`, oldest first, or NaN. Replaced by `update`, never changed."""
    until: float | None = None
    fault: QueryError | None = None
    """Why the newest slot is NaN, if Prometheus answered and it is."""

    def __init__(self, query: str, *, slot_seconds: float, length_seconds: float, raw: bool = False) -> None:
        """`raw` is for a replay: one sample in each slot, and as many slots as are asked for."""
        self.query = query
        self.slot_seconds = slot_seconds
        self.length_seconds = length_seconds
        count = max(slots_to_cover(length_seconds, slot_seconds), 1)
        self.values = np.full(count if raw else min(count, MAX_HISTORY), np.nan)
        self._settled = np.zeros(len(self.values), dtype=np.bool_)
        self._put_off = np.zeros(len(self.values), dtype=np.bool_)
        self._retry_at, self._retry_wait, self._silences = 0.0, slot_seconds, 0
        self._samples_per_slot = 1 if raw else _samples_per_slot(slot_seconds)
        self._most_slots = self._slots_per_request = _POINTS_PER_REQUEST // self._samples_per_slot
        self._answers_in_a_row = 0
        self._lock = asyncio.Lock()

    async def update(self, prometheus: Prometheus, *, until: float) -> None:
        """Move the window to end at the slot boundary `until`, and fetch what it lacks, newest first.

        Raises QueryError if the newest slot cannot be fetched, if the query now returns several series, or if no value
        at all is known. An earlier time that Prometheus refuses is a hole, and is asked for again less and less often.
        What was fetched before a failure or a cancellation is kept, and the next update goes on from there.
        """
        async with self._lock:
            self._move_to(until)
            if retrying := until >= self._retry_at:
                self._put_off[:] = False
            if refusal := await self._fetch_wanted(prometheus, until):
                log.warning("%d slots of a query's history are left as holes: %s", self._put_off.sum(), refusal)
            if not self._put_off.any():
                self._retry_wait, self._silences = self.slot_seconds, 0
            elif retrying:
                self._retry_at, self._retry_wait = until + self._retry_wait, min(2 * self._retry_wait, HOUR)
            if self.fault and np.isnan(self.values).all():
                raise self.fault

    async def _fetch_wanted(self, prometheus: Prometheus, until: float) -> QueryError | None:
        """Returns why some slots were put off, if any were. Refused spans are halved, the widest first."""
        spans, refusals, cause = deque(self._wanted_spans()), 0, None
        while spans:
            first, end = spans.popleft()
            if not len(wanted := first + np.flatnonzero(~self._settled[first:end])):
                continue
            end = int(wanted[-1]) + 1
            start = int(wanted[wanted >= end - self._slots_per_request][0])
            spans.appendleft((first, start))
            try:
                if not (refusal := await self._refusal(prometheus, start, end, until)):
                    self._grow(end - start)
                    continue
                refusals += 1
                if end - start > 1 and await self._any_slot_comes(prometheus, start, end, until):
                    spans += self._halve(start, end, refusal)
                else:
                    self._put_off[start:end], cause = True, refusal
                if refusals < _MOST_REFUSALS:
                    continue
            except QueryError as error:
                # An outage is waited out. But a store of old days that stays away must not stop the forecast for good.
                if end == len(self.values) or error.reason not in _SILENCES:
                    raise
                self._silences += 1
                if self._silences < _SILENCES_BEFORE_A_HOLE:
                    raise
                refusal = error
                spans.append((start, end))
            for first, end in spans:
                self._put_off[first:end] = ~self._settled[first:end]
            return refusal
        return cause

    def _wanted_spans(self) -> list[tuple[int, int]]:
        """What lies between the slots that are put off, newest first."""
        edges = np.flatnonzero(np.diff(~self._put_off, prepend=False, append=False))
        return [(first, end) for first, end in edges.reshape(-1, 2)[::-1].tolist()]

    async def _refusal(self, prometheus: Prometheus, first: int, end: int, until: float) -> QueryError | None:
        """Fetch these slots. A failure is returned if asking for other slots, or for fewer, may get round it."""
        try:
            await self._fetch(prometheus, first, end, until)
        except QueryError as error:
            long = end - first > self._slots_within(_LATE_SAMPLE_SECONDS) + 1
            about_these = error.reason in _REFUSALS or (error.reason == "Timeout" and long)
            if not about_these or first == len(self.values) - 1:
                raise
            return error
        return None

    async def _any_slot_comes(self, prometheus: Prometheus, first: int, end: int, until: float) -> bool:
        """If neither end nor the middle does, the whole span is taken to be refused, which saves asking for each."""
        for slot in dict.fromkeys((end - 1, first, (first + end) // 2)):
            if not await self._refusal(prometheus, slot, slot + 1, until):
                return True
        return False

    def _halve(self, first: int, end: int, refusal: QueryError) -> list[tuple[int, int]]:
        if refusal.reason in ("Timeout", "TooLarge"):
            self._slots_per_request, self._answers_in_a_row = (end - first + 1) // 2, 0
        middle = (first + end) // 2
        return [(middle, end), (first, middle)]

    def _grow(self, slots_fetched: int) -> None:
        self._answers_in_a_row += slots_fetched == self._slots_per_request
        if self._answers_in_a_row == _ANSWERS_BEFORE_GROWING:
            self._slots_per_request, self._answers_in_a_row = min(2 * self._slots_per_request, self._most_slots), 0

    def _move_to(self, until: float) -> None:
        count = len(self.values)
        moved = count if self.until is None else round((until - self.until) / self.slot_seconds)
        source = np.arange(count) + moved
        kept = (source >= 0) & (source < count)
        self.values = np.where(kept, self.values[source % count], np.nan)
        self._settled = kept & self._settled[source % count]
        self._put_off = kept & self._put_off[source % count]
        self._settled[-1] = self._put_off[-1] = False
        if moved < 0:
            self._retry_at = until
        self.until, self.fault = until, None

    async def _fetch(self, prometheus: Prometheus, first: int, end: int, until: float) -> None:
        ages = len(self.values) - np.arange(first, end)
        step = self.slot_seconds / self._samples_per_slot
        # A sample tells of the time just before it, so a slot's samples run from after its start to its very end.
        start = until - int(ages[0]) * self.slot_seconds + step
        samples = await prometheus.samples(self.query, start=start, step=step, count=len(ages) * self._samples_per_slot)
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

"""The past of each row, slot by slot, as rows and pools come and go."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from powerplan.api.spec import PowerPlanSpec
from powerplan.arrays import Floats
from powerplan.control.pod_demand.rows import PACKED, PoolSet, Row, most_rows
from powerplan.control.pod_demand.sample import Sample
from powerplan.forecast import MAX_HISTORY
from powerplan.series.timeline import INSTANT, slot_start
from powerplan.text.times import WEEK

DRIFT = 0.03
"""What pools supply of packed cpu is revised only once it is out by this share, since that needs a new plan."""
BRIDGED_SLOTS = 2
"""A review may outlast a short slot. So many slots between two samples take the higher, unless there was doubt."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Track:
    """One row."""

    past: Floats
    """The highest sample of each slot that has ended, or NaN."""
    highest: float = math.nan
    """Of the slot under way."""
    live: float | None = None
    """The latest sample, while it can be trusted."""
    supply: Mapping[str, float] = field(default_factory=dict)
    """In a row of packed cpu, what a replica of each pool supplies."""

    @property
    def values(self) -> Floats:
        return np.append(self.past, self.highest)


_NEW = Track(past=np.empty(0))


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    slot: float
    end: float = 0.0
    """Where every row's `past` ends, and the slot under way begins. They may differ in length."""
    pools: PoolSet = frozenset()
    """Those whose shapes have been seen."""
    tracks: Mapping[Row, Track] = field(default_factory=dict)

    @property
    def slots(self) -> int:
        return max((len(track.past) for track in self.tracks.values()), default=0)


def slots_kept(spec: PowerPlanSpec) -> int:
    assert spec.pods
    return max(1, min(spec.slots_in(spec.pods.history), MAX_HISTORY))


def record(spec: PowerPlanSpec, history: History, sample: Sample | None, now: float) -> History:
    """With no sample, time passes and leaves holes."""
    keep, boundary = slots_kept(spec), slot_start(now, spec.slot)
    passed = _slots_passed(history, boundary, keep)
    tracks = dict(history.tracks)
    if sample is not None:
        tracks = _with_pools(tracks, history.pools, frozenset(pool.name for pool in spec.pools), sample)
        for row in (*(Row(each.name) for each in spec.demands), *sample.rows):
            tracks.setdefault(row, _NEW)
    for row, track in tracks.items():
        live, supply = (None, track.supply) if sample is None else _measure(sample, row, track.supply)
        track = _moved_on(track, passed, keep, live) if passed and track is not _NEW else track
        highest = track.highest if live is None else float(np.fmax(track.highest, live))
        tracks[row] = replace(track, highest=highest, live=live, supply=supply)
    if sample is None:
        return replace(history, end=boundary, tracks=tracks)
    if passed or tracks.keys() != history.tracks.keys():
        tracks = _worth_keeping(spec, tracks)
    pools = frozenset(pool.name for pool in spec.pools if pool.name in history.pools or pool.name in sample.shapes)
    return History(slot=history.slot, end=boundary, pools=pools, tracks=tracks)


def for_spec(spec: PowerPlanSpec, history: History) -> History:
    """After an edit or a restart. A new slot takes the highest of the old ones that it touches."""
    keep, end = slots_kept(spec), slot_start(history.end, spec.slot)
    tracks = {}
    for row, track in history.tracks.items():
        values = track.values
        if history.slot != spec.slot:
            first = history.end - len(track.past) * history.slot
            count = min(keep, math.ceil((end - first - INSTANT) / spec.slot))
            edges = (end - first + spec.slot * np.arange(-count, 2)).clip(0) / history.slot
            starts, lasts = np.floor(edges[:-1] + 1e-4).astype(int), np.ceil(edges[1:] - 1e-4).astype(int) - 1
            starts, lasts = starts.clip(0, len(values) - 1), lasts.clip(0, len(values) - 1)
            values = np.fmax(np.fmax.reduceat(values, starts), values[lasts])
        tracks[row] = replace(track, past=values[:-1][-keep:], highest=float(values[-1]), live=None)
    return History(slot=spec.slot, end=end, pools=history.pools, tracks=_worth_keeping(spec, tracks))


def _slots_passed(history: History, boundary: float, keep: int) -> int:
    """A jump of the clock that would cost half of the history moves the history instead: by whole weeks if it can."""
    jump = boundary - history.end
    for seconds in (jump, jump - round(jump / WEEK) * WEEK):
        if -history.slots / 2 <= (slots := round(seconds / history.slot)) <= max(keep / 2, 1):
            return slots
    return 1


def _measure(sample: Sample, row: Row, supply: Mapping[str, float]) -> tuple[float, Mapping[str, float]]:
    if row.resource != PACKED:
        return sample.requested(row), supply
    packing = sample.packed(row)
    ratios = [supply.get(pool, 0.0) / amount for pool, amount in packing.supply.items()]
    if any(abs(ratio - 1) > DRIFT for ratio in ratios):
        return packing.cores, {**supply, **packing.supply}
    # Pods that just fill their nodes must not seem to need one more.
    return packing.cores * min(ratios, default=1.0), supply


def _moved_on(track: Track, passed: int, keep: int, live: float | None) -> Track:
    if passed < 0:
        values = track.values[:passed]
        return replace(track, past=values[:-1], highest=float(values[-1]) if len(values) else math.nan)
    between = math.nan if live is None or track.live is None or passed > BRIDGED_SLOTS + 1 else max(live, track.live)
    past = np.concatenate([track.past, [track.highest], np.full(passed - 1, between)])
    return replace(track, past=past[-keep:], highest=math.nan)


def _with_pools(tracks: Mapping[Row, Track], before: PoolSet, listed: PoolSet, sample: Sample) -> dict[Row, Track]:
    """When pools are added or removed, a row passes its past to the one that now counts the same pods."""
    added = sample.shapes.keys() - before
    if not added and before <= listed:
        return dict(tracks)
    now = (before & listed) | added
    moved: dict[Row, Track] = {}
    # Where two become one, the wider has counted the other's pods too.
    for row in sorted(tracks, key=lambda row: -len(row.pools or before)):
        if not (left := (row.pools or before) & listed) and row.pools:
            continue
        heirs = [each for each in sample.rows if each.resource == row.resource and (each.pools or now) - added == left]
        if row.pools is None and row.resource != PACKED:
            heirs.append(row)
        for heir in heirs or [Row(row.resource, None if row.pools is None or left == now else left)]:
            supply = {pool: amount for pool, amount in tracks[row].supply.items() if pool in listed}
            moved.setdefault(heir, replace(tracks[row], supply=supply))
    return moved


def _worth_keeping(spec: PowerPlanSpec, tracks: Mapping[Row, Track]) -> dict[Row, Track]:
    """In the order in which they are shown. Of equals the earlier stays, so that rows do not push each other out."""
    required = {Row(each.name): index for index, each in enumerate(spec.demands)}

    def rank(row: Row) -> int:
        if row in required:
            return required[row] - len(required)
        return 2 * (row.pools is not None) + (row.resource != PACKED)

    def idle_slots(row: Row) -> float:
        used = np.flatnonzero(tracks[row].values[::-1] > 0)
        return float(used[0]) if len(used) else math.inf

    idle = {row: 0.0 if row in required else idle_slots(row) for row in tracks}
    kept = sorted((row for row in tracks if idle[row] < math.inf), key=lambda row: (rank(row), idle[row]))
    return {row: tracks[row] for row in sorted(kept[: most_rows(spec)], key=lambda row: (rank(row), row.name))}

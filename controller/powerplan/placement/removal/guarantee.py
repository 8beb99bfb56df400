"""The promise that moving pods will be placed, kept true while nodes are added to those that go."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from powerplan.arrays import Bools, Floats
from powerplan.placement.index.cluster import Index
from powerplan.placement.index.layout import Layout, why_not
from powerplan.placement.objects.pod import Pod
from powerplan.placement.removal.holds import Hold
from powerplan.placement.removal.proof import NARROWLY, Prover
from powerplan.placement.removal.scenario import Scenario

NO_ROOM, ROOM_NOT_SURE, ROOM_NEEDED, NOT_EXAMINED = "NoRoom", "RoomNotSure", "RoomNeeded", "NotExamined"


class Guarantee:
    def __init__(self, index: Index) -> None:
        self._index, self._prover = index, Prover(index)
        self._layout = Layout(index, heeds_our_taint=False)
        self.scenario = Scenario.as_it_is(index)
        self._margins: Floats = np.full(len(index.templates), np.inf)
        """By kind, and infinite for those that nothing is promised to."""
        self._affects = defaultdict[int, list[int]](list)
        self._last_refused: int | None = None
        self._needed_by = np.full(len(index.serving), -1)
        """The kind that wants each node, of those that need a place already and are not sure of one."""
        for kind in self._largest_first(np.flatnonzero((self.scenario.moving > 0) & ~index.expendable).tolist()):
            if margin := self._prover.margin(self.scenario, kind):
                self._promise(kind, margin)
            else:
                self._needed_by[self._layout.fits(kind)] = kind

    def add(self, row: int) -> Hold | None:
        """Let this node go as well, unless there is a reason not to."""
        index, name = self._index, self._index.nodes.nodes[row].name
        if self._needed_by[row] >= 0:
            return self._hold(self.scenario, int(self._needed_by[row]), [row])
        pods = index.pods_on([row])
        moving = index.kind[pods[index.lasting[pods]]]
        largest = int(moving[self._prover.shares.weights[moving].argmax()]) if len(moving) else None
        if largest is not None and not index.expendable[largest] and not self.scenario.with_room(largest).any():
            return self._hold(self.scenario, largest, [row])  # The usual answer in a full cluster, found quickly.
        margins = self._margins - self._prover.shares.loss(row, moving)
        margins[[kind for each in set(index.kind[pods].tolist()) for kind in self._affects.get(each, ())]] = 0
        margins[moving[np.isinf(margins[moving]) & ~index.expendable[moving]]] = 0
        if self.scenario.any_of:
            margins[np.isfinite(margins)] = 0
        doubted = np.flatnonzero(margins <= NARROWLY).tolist()
        if doubted and self._prover.exhausted:
            return Hold(name, None, NOT_EXAMINED, "the limit on work was reached before its turn")
        scenario = self.scenario.losing([row])
        for kind in self._largest_first(doubted):
            margins[kind] = self._prover.margin(scenario, kind)
            if not margins[kind]:
                self._last_refused = kind
                return self._hold(scenario, kind, [row])
        for kind in doubted:
            self._promise(kind, margins[kind])
        self.scenario, self._margins = scenario, margins
        return None

    def add_any(self, rows: Sequence[int], most: int, step: int) -> tuple[int, Hold | None]:
        """Let as many of these go as is safe whichever they are, in multiples of `step`."""
        index = self._index
        if len(needed := [row for row in rows if self._needed_by[row] >= 0]):
            return 0, self._hold(self.scenario, int(self._needed_by[needed[0]]), needed[:1])
        scenario, hold = self.scenario.losing_any(rows, most), None
        pods = index.pods_on(rows)
        promised: Bools = np.isfinite(self._margins)
        promised[index.kind[pods[index.lasting[pods]]]] = True
        kinds = self._largest_first(np.flatnonzero(promised & ~index.expendable).tolist())
        # Fewer nodes are no harder to lose, so a count that has fallen leaves the earlier proofs true.
        for kind in kinds:
            if not self._prover.margin(scenario, kind):
                hold = self._hold(scenario, kind, rows)
                if not (most := self._most_for(kind, scenario, most, step)):
                    return 0, hold
                scenario = scenario.with_last_count(most)
        for kind in kinds:
            self._promise(kind, NARROWLY)
        self.scenario = scenario
        return most, hold

    def _most_for(self, kind: int, scenario: Scenario, unsafe: int, step: int) -> int:
        low, high = 0, unsafe // step
        while high - low > 1:
            middle = (low + high) // 2
            safe = self._prover.margin(scenario.with_last_count(middle * step), kind)
            low, high = (middle, high) if safe else (low, middle)
        return low * step

    def _promise(self, kind: int, margin: float) -> None:
        if np.isinf(self._margins[kind]):
            for other in self._index.relations.related(kind):
                self._affects[other].append(kind)
        self._margins[kind] = margin

    def _largest_first(self, kinds: Iterable[int]) -> list[int]:
        """The likeliest to fail."""
        weights = self._prover.shares.weights
        return sorted(kinds, key=lambda kind: (kind != self._last_refused, -weights[kind]))

    def _hold(self, scenario: Scenario, kind: int, rows: Sequence[int]) -> Hold:
        index = self._index
        pods = index.pods_on(rows)
        if not len(own := pods[(index.kind[pods] == kind) & index.lasting[pods]]):
            node = index.nodes.nodes[rows[0]].name
            return Hold.by(node, self._a_moving(kind), ROOM_NEEDED, "needs a place too, and would not be sure of one")
        node, pod = index.nodes.nodes[index.row[own[0]]].name, index.pods[own[0]]
        layout = self._layout.having_drained(scenario.going | index.nodes.mask([index.row[own[0]]]))
        if layout.fits(kind).any():
            return Hold.by(node, pod, ROOM_NOT_SURE, "fits elsewhere, but is not sure of a place among the moving pods")
        faults = why_not(layout, kind, layout.open)
        return Hold.by(node, pod, NO_ROOM, "fits on no node that stays" + (faults and f": {faults}"))

    def _a_moving(self, kind: int) -> Pod:
        index = self._index
        pods = np.flatnonzero((index.kind == kind) & index.lasting)
        moves = (index.row[pods] < 0) | self.scenario.unsure[index.row[pods]]
        return index.pods[int(pods[moves.argmax()])]

"""Where one moving pod could go, and what the other moving pods could do to that by affinity, spread and ports."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.placement.index.nodes import Domains
from powerplan.placement.index.relations import Kinds
from powerplan.placement.objects.template import Spread
from powerplan.placement.removal.scenario import Scenario

_MOST_CASES = 32
_MOST_KINDS_TRACED = 16


@dataclass(frozen=True, eq=False)
class Closure:
    """A domain is closed to our pod once enough pods of some kinds are in it."""

    domains: Domains
    enough: Floats
    """By domain, beyond those that stay there."""
    kinds: Kinds
    pods: float
    """How many there are that may end up anywhere."""


@dataclass(frozen=True, eq=False)
class Case:
    """The pod is placed unless all these nodes are filled or closed."""

    rows: Ints
    closures: tuple[Closure, ...]


@dataclass(frozen=True, eq=False)
class _Trap:
    """One of some domains is sure to be allowed, and we do not know which."""

    domains: Domains
    options: Ints

    def masks(self) -> Iterator[Bools]:
        return (self.domains.of_row == each for each in self.options)


class Prospects:
    def __init__(self, scenario: Scenario, kind: int) -> None:
        self._scenario, self._index, self._kind = scenario, scenario.index, kind
        self._pod = self._index.templates[kind]
        self.candidates = scenario.with_room(kind)
        self._conflicts: list[Closure] = []
        self._spreads: list[tuple[Closure, _Trap | None]] = []
        self._follows: _Trap | None = None
        if not self._index.relations.is_free(kind) and self.candidates.any():
            self._conflicts = [self._conflict(*each) for each in self._index.relations.conflicts(kind).items()]
            self._spreads = [self._spread(each) for each in self._pod.spread]
            if self._pod.affinity:
                self._heed_affinity()

    def arguments(self) -> Iterator[Iterator[Case]]:
        """The pod is safe if, for one argument, it is placed in every case."""
        for trapped, (_, trap) in enumerate(self._spreads):
            if trap:
                yield self._cases(trap, trapped)
        yield self._cases(None, None)

    def _cases(self, trap: _Trap | None, trapped: int | None) -> Iterator[Case]:
        closures = [*self._conflicts, *(each for at, (each, _) in enumerate(self._spreads) if at != trapped)]
        allowed = self.candidates
        for each in closures:
            allowed = allowed & (each.enough > 0)[each.domains.of_row]
        live = tuple(each for each in closures if each.pods > 0)
        for masks in itertools.product(*(each.masks() for each in (self._follows, trap) if each)):
            yield Case(np.flatnonzero(np.logical_and.reduce([allowed, *masks]) if masks else allowed), live)

    def _conflict(self, key: str, kinds: Kinds) -> Closure:
        index, domains = self._index, self._index.nodes.domains(key)
        rows = index.row[index.pods_of(kinds)]
        enough = 1 - domains.count(rows[~self._scenario.unsure[rows]])
        enough[0] = np.inf  # Anti-affinity does not apply on a node without the label.
        return Closure(domains, enough, kinds, self._roaming(self._within_reach(kinds, domains)))

    def _spread(self, spread: Spread) -> tuple[Closure, _Trap | None]:
        index, scenario, domains = self._index, self._scenario, self._index.nodes.domains(spread.key)
        kinds = index.relations.selected(spread.pods)
        # A node that is being drained is still a domain, and its count will fall to none.
        counted = index.nodes.spread_over(self._pod, spread, scenario.going)
        rows = self._staying(kinds)
        counts = domains.count(rows[counted[rows]])
        existing = np.flatnonzero(domains.count(counted))
        too_few = spread.min_domains > 1 and self._lasting(domains, counted).sum() < spread.min_domains
        least = 0 if too_few or not len(existing) else counts[existing].min()
        enough = least + spread.max_skew + (self._kind not in kinds) - counts
        closure = Closure(domains, enough, kinds, self._roaming(self._within_reach(kinds, domains)))
        if too_few or not len(existing) > 0:
            return closure, None
        # The domain with the fewest is always allowed. It can be any that is not above all the others' reach.
        levels = np.sort(counts[existing])
        highest_least = ((levels.cumsum() + self._roaming(kinds)) // np.arange(1, len(levels) + 1)).min()
        options = existing[counts[existing] <= highest_least]
        return closure, _Trap(domains, options) if len(options) <= _MOST_CASES else None

    def _heed_affinity(self) -> None:
        index, anchors = self._index, self._index.relations.anchors(self._kind)
        keys = [index.nodes.domains(key) for key in {term.key for term in self._pod.affinity}]
        pods = index.pods_of(anchors)
        anchoring = index.nodes.mask(index.row[pods[~index.terminating[pods]]].tolist())
        anchored = np.logical_and.reduce([self._lasting(each, anchoring)[each.of_row] for each in keys])
        landing = None if anchored.any() or self._scenario.any_of or len(keys) > 1 else self._landing(anchors)
        if landing is None or len(options := np.unique(keys[0].of_row[landing])) > _MOST_CASES:
            self.candidates &= anchored
        elif len(options):
            self._follows = _Trap(keys[0], options)

    def _landing(self, anchors: Kinds) -> Bools | None:
        """Where a moving pod that ours must follow may end up. Nowhere if ours leads alone, None if we cannot tell."""
        index, scenario = self._index, self._scenario
        for kind in sorted(anchors):
            leads = scenario.moving[kind] and not (index.templates[kind].affinity or index.expendable[kind])
            on_going = scenario.going[index.row[index.pods_of(frozenset([kind]))]].any()
            if leads and on_going and (nodes := scenario.with_room(kind)).any():
                return nodes
        others, own = anchors - {self._kind}, frozenset([self._kind])
        if self._kind not in anchors or len(index.pods_of(others)) or scenario.unbound[list(others)].any():
            return None
        # The first of a group goes anywhere, unless another is still on its old node.
        old = index.nodes.mask(index.row[index.pods_of(own)].tolist())
        return (self.candidates | old) if self._roaming(own) or (old & ~scenario.vacated).any() else index.nodes.mask()

    def _lasting(self, domains: Domains, nodes: Bools) -> Bools:
        """The domains that are sure to keep one of these nodes."""
        nodes = nodes & ~self._scenario.vacated
        kept = domains.count(nodes)
        for each in self._scenario.any_of:
            kept -= np.minimum(domains.count(each.rows[nodes[each.rows]]), each.count)
        return kept > 0

    def _staying(self, kinds: Kinds) -> Ints:
        pods = self._index.pods_of(kinds)
        rows = self._index.row[pods[~self._index.terminating[pods]]]
        return rows[~self._scenario.unsure[rows]]

    def _roaming(self, kinds: Kinds) -> float:
        """How many pods of these kinds, other than ours, are not sure to stay where they are."""
        index = self._index
        pods = index.pods_of(kinds)
        pods = pods[self._scenario.unsure[index.row[pods]]]
        count = np.count_nonzero(index.lasting[pods] | ~index.terminating[pods])
        return float(count + self._scenario.unbound[list(kinds)].sum() - (self._kind in kinds))

    def _within_reach(self, kinds: Kinds, domains: Domains) -> Kinds:
        """Without the kinds that neither are nor can get in a domain of ours, as when volumes tie them to others."""
        index, ours = self._index, self._index.nodes.admitting(self._pod)
        if len(kinds) > _MOST_KINDS_TRACED:
            return kinds
        unlike = {
            kind: mask
            for kind in kinds - {self._kind}
            if (mask := index.nodes.admitting(index.templates[kind])) is not ours
        }
        if not unlike:
            return kinds
        near = domains.near(self.candidates)
        return kinds - {
            kind
            for kind, mask in unlike.items()
            if not (mask & near).any() and not near[index.row[index.pods_of(frozenset([kind]))]].any()
        }

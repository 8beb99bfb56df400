"""The filters that look at a node alone, for all nodes at once."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.placement.objects.node import Node
from powerplan.placement.objects.selectors import NODE_NAME, NodeSelector, Requirement
from powerplan.placement.objects.taints import REMOVING_TAINT, Taint, tolerates
from powerplan.placement.objects.template import Port, Spread, Template

_Verdict = tuple[Bools, list[tuple[str, Bools]]]


@dataclass(frozen=True, eq=False)
class Domains:
    """The nodes, grouped by the value of one label. Domain 0 has those without it."""

    numbers: Mapping[str | None, int]
    of_row: Ints

    def count(self, rows: Ints | Bools) -> Floats:
        """How many of these are in each real domain."""
        counts = np.bincount(self.of_row[rows], minlength=len(self.numbers)).astype(float)
        counts[0] = 0
        return counts

    def near(self, rows: Ints | Bools) -> Bools:
        """The nodes that share a domain with one of these."""
        return (self.count(rows) > 0)[self.of_row]

    @cached_property
    def per_node(self) -> bool:
        return bool(np.count_nonzero(self.of_row) == len(self.numbers) - 1)


class NodeTable:
    """Our own taint is left out, since its meaning depends on the question."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self.nodes = nodes
        self.row = {node.name: row for row, node in enumerate(nodes)}
        self._domains: dict[str, Domains] = {}
        self._by_template: dict[Template, _Verdict] = {}
        self._by_rules: dict[Hashable, _Verdict] = {}
        self._masks: dict[Hashable, Bools] = {}

    def where(self, test: Callable[[Node], object]) -> Bools:
        return np.fromiter((bool(test(node)) for node in self.nodes), bool, len(self.nodes))

    def mask(self, rows: Iterable[int] = ()) -> Bools:
        mask = np.zeros(len(self.nodes), bool)
        mask[list(rows)] = True
        return mask

    def domains(self, key: str) -> Domains:
        if key not in self._domains:
            numbers: dict[str | None, int] = {None: 0}
            values = (node.name if key == NODE_NAME else node.labels.get(key) for node in self.nodes)
            of_row = np.array([numbers.setdefault(value, len(numbers)) for value in values], np.int64)
            self._domains[key] = Domains(numbers, of_row)
        return self._domains[key]

    def admitting(self, pod: Template) -> Bools:
        return self._judged(pod)[0]

    def filters(self, pod: Template) -> list[tuple[str, Bools]]:
        """For each filter that some fail: what is wrong with those, and the nodes that pass."""
        return self._judged(pod)[1]

    def _judged(self, pod: Template) -> _Verdict:
        if pod not in self._by_template:
            key = (pod.tolerations, pod.node_selectors, pod.volume_selectors, pod.ports, topology_keys(pod))
            if key not in self._by_rules:
                filters = [
                    ("a taint that it does not tolerate", self._tolerated(pod)),
                    ("labels that it does not select", self._selected(pod.node_selectors)),
                    ("no access to its volumes", self._selected(pod.volume_selectors)),
                    ("no label for its topology", self._labelled(topology_keys(pod))),
                    ("its host port in use", self._with_free(pod.ports)),
                ]
                passing = np.logical_and.reduce([each for _, each in filters])
                self._by_rules[key] = passing, [each for each in filters if not each[1].all()]
            self._by_template[pod] = self._by_rules[key]
        return self._by_template[pod]

    def spread_over(self, pod: Template, spread: Spread, tainted: Bools) -> Bools:
        """The nodes whose pods and domains count. `tainted` are those with our taint."""
        labels = tuple(each.key for each in pod.spread)
        selectors = pod.node_selectors if spread.honors_affinity else ()
        key = (labels, selectors, pod.tolerations if spread.honors_taints else None)
        if key not in self._masks:
            tolerated = self._tolerated(pod) if spread.honors_taints else True
            self._masks[key] = self._labelled(labels) & self._selected(selectors) & tolerated
        shuns_ours = spread.honors_taints and not ignores_our_taint(pod)
        return self._masks[key] & ~tainted if shuns_ours else self._masks[key]

    def _tolerated(self, pod: Template) -> Bools:
        passing = ~self.mask()
        for taint, rows in self._rows_by_taint.items():
            if not tolerates(pod.tolerations, taint):
                passing[rows] = False
        return passing

    def _selected(self, selectors: Iterable[NodeSelector]) -> Bools:
        passing = ~self.mask()
        for selector in selectors:
            terms = [np.logical_and.reduce([passing, *map(self._meeting, term)]) for term in selector]
            passing = np.logical_or.reduce([self.mask(), *terms])
        return passing

    def _meeting(self, requirement: Requirement) -> Bools:
        domains = self.domains(requirement.key)
        if requirement.operator == "In":  # The usual one, and there may be a value for each node.
            accepted = np.zeros(len(domains.numbers), bool)
            accepted[[domains.numbers[value] for value in requirement.values if value in domains.numbers]] = True
            return accepted[domains.of_row]
        if requirement not in self._masks:
            self._masks[requirement] = np.array(list(map(requirement.accepts, domains.numbers)))[domains.of_row]
        return self._masks[requirement]

    def _labelled(self, keys: Iterable[str]) -> Bools:
        passing = ~self.mask()
        for key in keys:
            passing &= self.domains(key).of_row > 0
        return passing

    def _with_free(self, ports: Sequence[Port]) -> Bools:
        return ~self.where(lambda node: node.ports and clash(ports, node.ports)) if ports else ~self.mask()

    @cached_property
    def _rows_by_taint(self) -> Mapping[Taint, Ints]:
        rows = defaultdict(list)
        for row, node in enumerate(self.nodes):
            for taint in node.taints:
                if taint.key != REMOVING_TAINT:
                    rows[taint].append(row)
        return {taint: np.array(each) for taint, each in rows.items()}


def topology_keys(pod: Template) -> tuple[str, ...]:
    """The labels that its node must have."""
    return (*(term.key for term in pod.affinity), *(spread.key for spread in pod.spread))


def clash(ports: Iterable[Port], others: Sequence[Port]) -> bool:
    return any(port.clashes(other) for port in ports for other in others)


def ignores_our_taint(pod: Template) -> bool:
    """Whatever value the taint is given."""
    return any(each.key in ("", REMOVING_TAINT) and each.effect in ("", "NoSchedule") for each in pod.tolerations)

"""Which kinds of pod each kind must keep away from, be near, or be spread with."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from powerplan.placement.index.nodes import clash
from powerplan.placement.objects.budget import Namespace
from powerplan.placement.objects.selectors import NODE_NAME, NOTHING, selects
from powerplan.placement.objects.template import PodSelector, Template, Term

Kinds = frozenset[int]

_NAMESPACE = "@namespace"


class Relations:
    def __init__(self, templates: Sequence[Template], namespaces: Iterable[Namespace]) -> None:
        self._templates = templates
        self._namespaces = {each.name: each.labels for each in namespaces}
        self._selected: dict[PodSelector, Kinds] = {}
        self._conflicts: dict[int, Mapping[str, Kinds]] = {}

    def selected(self, selector: PodSelector) -> Kinds:
        if selector not in self._selected:
            kinds = (kind for kind in self._shortlist(selector) if self._selects(selector, self._templates[kind]))
            self._selected[selector] = frozenset(kinds)
        return self._selected[selector]

    def conflicts(self, kind: int) -> Mapping[str, Kinds]:
        """By topology key, the kinds that cannot share a domain with it: by either's anti-affinity, or a host port."""
        if kind not in self._conflicts:
            pod, found = self._templates[kind], defaultdict[str, Kinds](frozenset)
            for term in pod.anti_affinity:
                found[term.key] |= self.selected(term.pods)
            for key, owners in self._shunned_by.get(kind, ()):
                found[key] |= owners
            for port in pod.ports:
                users = self._by_port[port.number]
                found[NODE_NAME] |= {other for other in users if clash([port], self._templates[other].ports)}
            self._conflicts[kind] = dict(found)
        return self._conflicts[kind]

    def anchors(self, kind: int) -> Kinds:
        """The kinds that satisfy its pod affinity. The scheduler wants one pod to match all the terms."""
        each = [self.selected(term.pods) for term in self._templates[kind].affinity]
        return frozenset.intersection(*each) if each else frozenset()

    def is_free(self, kind: int) -> bool:
        """Whether other pods matter to it only by the room that they take."""
        pod = self._templates[kind]
        return not (pod.affinity or pod.spread or self.conflicts(kind))

    def related(self, kind: int) -> Kinds:
        spread = (self.selected(each.pods) for each in self._templates[kind].spread)
        return self.anchors(kind).union(*self.conflicts(kind).values(), *spread)

    def _selects(self, selector: PodSelector, pod: Template) -> bool:
        of_namespace = self._namespaces.get(pod.namespace) or {"kubernetes.io/metadata.name": pod.namespace}
        in_scope = pod.namespace in selector.namespaces or selects(selector.namespace_labels, of_namespace)
        return in_scope and selects(selector.labels, pod.labels)

    def _shortlist(self, selector: PodSelector) -> Iterable[int]:
        required = [(each.key, each.values) for each in selector.labels if each.operator == "In"]
        if selector.namespace_labels == NOTHING:
            required.append((_NAMESPACE, selector.namespaces))
        lists = [[self._by_label.get((key, value), ()) for value in values] for key, values in required]
        shortest = min(lists, key=lambda each: sum(map(len, each)), default=[range(len(self._templates))])
        return (kind for kinds in shortest for kind in kinds)

    @cached_property
    def _by_label(self) -> Mapping[tuple[str, str], Sequence[int]]:
        kinds = defaultdict(list)
        for kind, pod in enumerate(self._templates):
            for label in ((_NAMESPACE, pod.namespace), *pod.labels.items()):
                kinds[label].append(kind)
        return kinds

    @cached_property
    def _by_port(self) -> Mapping[int, Sequence[int]]:
        kinds = defaultdict(list)
        for kind, pod in enumerate(self._templates):
            for port in pod.ports:
                kinds[port.number].append(kind)
        return kinds

    @cached_property
    def _shunned_by(self) -> Mapping[int, Sequence[tuple[str, set[int]]]]:
        owners = defaultdict[Term, set[int]](set)
        for kind, pod in enumerate(self._templates):
            for term in pod.anti_affinity:
                owners[term].add(kind)
        shunned = defaultdict(list)
        for term, kinds in owners.items():
            entry = (term.key, kinds)
            for kind in self.selected(term.pods):
                shunned[kind].append(entry)
        return shunned

"""Sort pods into kinds: by their template, what their claims add to it, and any label of their own that is selected."""

from collections.abc import Hashable
from dataclasses import replace

from powerplan.placement.index.volumes import VolumeNeeds, Volumes
from powerplan.placement.objects.pod import OWN_LABELS, Pod
from powerplan.placement.objects.reading import FrozenMap
from powerplan.placement.objects.template import Template
from powerplan.placement.snapshot import Snapshot

_NO_VOLUMES = VolumeNeeds()


class KindTable:
    def __init__(self, snapshot: Snapshot) -> None:
        self.templates: list[Template] = []
        self._kinds: dict[Template, int] = {}
        self._known: dict[Hashable, int] = {}
        self._volumes = Volumes(snapshot)
        # Holding them keeps each id, which is much quicker to look up than a template, from being used again.
        self._read = {id(pod.template): pod.template for pod in snapshot.pods}
        selectors = [selector.labels for pod in self._read.values() for selector in pod.pod_selectors]
        selectors += [budget.selector for budget in snapshot.budgets]
        keys = {each.key for selector in selectors for each in selector}
        self._selected = [(place, key) for place, key in enumerate(OWN_LABELS) if key in keys]

    def of(self, pod: Pod) -> int:
        """For a pod of the snapshot."""
        key: Hashable = id(pod.template)
        volumes = _NO_VOLUMES
        labels: tuple[tuple[str, str], ...] = ()
        if pod.claims or (pod.own_labels and self._selected):
            volumes = self._volumes.needs(pod)
            labels = tuple(
                (name, value) for at, name in self._selected for value in pod.own_labels[at : at + 1] if value
            )
            key = (key, volumes, labels)
        if (kind := self._known.get(key)) is None:
            template = _completed(pod.template, volumes, labels)
            kind = self._known[key] = self._kinds.setdefault(template, len(self.templates))
            if kind == len(self.templates):
                self.templates.append(template)
        return kind


def _completed(template: Template, volumes: VolumeNeeds, labels: tuple[tuple[str, str], ...]) -> Template:
    if volumes == _NO_VOLUMES and not labels:
        return template
    return replace(
        template,
        labels=FrozenMap((*template.labels.items(), *labels)),
        volume_selectors=volumes.selectors,
        attachments=volumes.drivers,
        unjudgeable=template.unjudgeable or volumes.unjudgeable,
    )

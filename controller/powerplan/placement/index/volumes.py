"""From a pod's claims to where it can run, and what it attaches there."""

from typing import NamedTuple

from powerplan.placement.objects.pod import Pod
from powerplan.placement.objects.selectors import NODE_NAME, NodeSelector, Requirement
from powerplan.placement.snapshot import Snapshot


class VolumeNeeds(NamedTuple):
    selectors: tuple[NodeSelector, ...] = ()
    drivers: tuple[str, ...] = ()
    unjudgeable: str | None = None


class Volumes:
    def __init__(self, snapshot: Snapshot) -> None:
        self._claims = {(claim.namespace, claim.name): claim for claim in snapshot.claims}
        self._volumes = {volume.name: volume for volume in snapshot.volumes}
        self._classes = {each.name: each for each in snapshot.storage_classes}

    def needs(self, pod: Pod) -> VolumeNeeds:
        selectors: list[NodeSelector] = []
        drivers, unjudgeable = [], None
        for name in dict.fromkeys(pod.claims):
            claim = self._claims.get((pod.namespace, name))
            if claim is None:
                unjudgeable = "one of its volume claims is missing"
                continue
            source = self._volumes.get(claim.volume) if claim.volume else self._classes.get(claim.storage_class)
            if not (source and claim.usable and (claim.volume or self._classes[claim.storage_class].made_for_pod)):
                unjudgeable = "one of its claims has no usable volume, and none will be made for it"
            if source:
                selectors += source.selectors
                drivers += [source.driver] if source.driver else []
            if claim.selected_node:
                selectors.append(((Requirement(NODE_NAME, "In", (claim.selected_node,)),),))
        return VolumeNeeds(tuple(dict.fromkeys(selectors)), tuple(drivers), unjudgeable)

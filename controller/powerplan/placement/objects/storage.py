"""Claims, volumes, storage classes, and how many volumes a node can attach."""

from collections.abc import Mapping
from dataclasses import dataclass

from powerplan.api.base import Json
from powerplan.placement.objects.reading import EMPTY, MALFORMED, FrozenMap, text_at
from powerplan.placement.objects.selectors import NodeSelector, Requirement, read_node_selector

_ZONE_LABELS = {
    "topology.kubernetes.io/zone": "topology.kubernetes.io/zone",
    "topology.kubernetes.io/region": "topology.kubernetes.io/region",
    "failure-domain.beta.kubernetes.io/zone": "topology.kubernetes.io/zone",
    "failure-domain.beta.kubernetes.io/region": "topology.kubernetes.io/region",
}
_MIGRATED = {
    "awsElasticBlockStore": "ebs.csi.aws.com",
    "gcePersistentDisk": "pd.csi.storage.gke.io",
    "azureDisk": "disk.csi.azure.com",
    "cinder": "cinder.csi.openstack.org",
    "portworxVolume": "pxd.portworx.com",
}


@dataclass(frozen=True, kw_only=True, slots=True)
class Claim:
    namespace: str
    name: str
    volume: str | None = None
    """None until it is bound."""
    storage_class: str = ""
    selected_node: str | None = None
    """Where its volume is being made."""
    usable: bool = True


@dataclass(frozen=True, kw_only=True, slots=True)
class Volume:
    name: str
    selectors: tuple[NodeSelector, ...] = ()
    driver: str | None = None


@dataclass(frozen=True, kw_only=True, slots=True)
class StorageClass:
    name: str
    made_for_pod: bool = False
    """Whether a volume is provisioned once its first pod has a node."""
    selectors: tuple[NodeSelector, ...] = ()
    driver: str | None = None


@dataclass(frozen=True, kw_only=True, slots=True)
class AttachLimits:
    node: str
    by_driver: Mapping[str, int]


def read_claim(body: Json) -> Claim:
    annotations = ("metadata", "annotations")
    volume = text_at(body, "spec", "volumeName")
    bound = bool(volume and text_at(body, *annotations, "pv.kubernetes.io/bind-completed"))
    lost = text_at(body, "status", "phase") == "Lost" or text_at(body, "metadata", "deletionTimestamp")
    return Claim(
        namespace=text_at(body, "metadata", "namespace"),
        name=text_at(body, "metadata", "name"),
        volume=volume if bound else None,
        storage_class=text_at(body, "spec", "storageClassName"),
        selected_node=None if bound else text_at(body, *annotations, "volume.kubernetes.io/selected-node") or None,
        usable=not lost and (bound or not volume),
    )


def read_volume(body: Json) -> Volume:
    name = text_at(body, "metadata", "name")
    try:
        spec, labels = body["spec"], body["metadata"].get("labels") or {}
        selectors = [_in_zones(key, tuple(labels[key].split("__"))) for key in _ZONE_LABELS if key in labels]
        if (required := (spec.get("nodeAffinity") or {}).get("required")) is not None:
            selectors.append(read_node_selector(required))
        migrated = next((driver for source, driver in _MIGRATED.items() if source in spec), None)
        return Volume(name=name, selectors=tuple(selectors), driver=text_at(spec, "csi", "driver") or migrated)
    except MALFORMED:
        return Volume(name=name, selectors=((),))


def _in_zones(key: str, zones: tuple[str, ...]) -> NodeSelector:
    """A node with no zone or region at all passes, and the current label stands in for a missing beta one."""
    return (
        (Requirement(key, "In", zones),),
        (Requirement(key, "DoesNotExist"), Requirement(_ZONE_LABELS[key], "In", zones)),
        tuple(Requirement(each, "DoesNotExist") for each in _ZONE_LABELS),
    )


def read_storage_class(body: Json) -> StorageClass:
    name, driver = text_at(body, "metadata", "name"), text_at(body, "provisioner")
    try:
        terms = tuple(
            tuple(Requirement(str(each["key"]), "In", tuple(map(str, each["values"]))) for each in expressions)
            for term in body.get("allowedTopologies") or ()
            if (expressions := term.get("matchLabelExpressions"))
        )
        waits = body.get("volumeBindingMode") == "WaitForFirstConsumer"
        return StorageClass(
            name=name,
            made_for_pod=waits and driver not in ("", "kubernetes.io/no-provisioner"),
            selectors=(terms,) if body.get("allowedTopologies") else (),
            driver=driver,
        )
    except MALFORMED:
        return StorageClass(name=name)


def read_attach_limits(body: Json) -> AttachLimits:
    """From a CSINode."""
    try:
        counts = {each["name"]: (each.get("allocatable") or {}).get("count") for each in body["spec"]["drivers"] or ()}
        limits: Mapping[str, int] = FrozenMap({str(name): int(n) for name, n in counts.items() if n is not None})
    except MALFORMED:
        limits = EMPTY
    return AttachLimits(node=text_at(body, "metadata", "name"), by_driver=limits)

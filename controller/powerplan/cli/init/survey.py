"""Find a cluster's node pools, and what it says of their Nodes. Every request is a GET."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from powerplan.api.base import Json
from powerplan.api.pool import PoolSpec, TargetRef
from powerplan.errors import RunError
from powerplan.operator.cluster.nodes import Node, read_node
from powerplan.operator.kinds.machine import Machine, belongs_to, read_machine
from powerplan.operator.kinds.marks import value_at
from powerplan.operator.kinds.table import Kind, Kinds
from powerplan.operator.kinds.target import Target, read_target
from powerplan.operator.kubernetes.client import ApiError, Kube, Resource
from powerplan.operator.targets.infrastructure import read_hardware
from powerplan.operator.targets.members import Evidence, find_members, is_node_of

_CLUSTER_API, _CLUSTER_LABEL = "cluster.x-k8s.io", "cluster.x-k8s.io/cluster-name"
_NAME = re.compile(r"[a-z0-9]([-a-z0-9.]{0,238}[a-z0-9])?")
_POOL_LABEL = re.compile(r"pool|group", re.IGNORECASE)
_METADATA_ONLY = {"Accept": "application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1"}


@dataclass(frozen=True, kw_only=True)
class FoundPool:
    ref: TargetRef
    kind: Kind
    target: Target
    namespace: str | None
    annotations: Mapping[str, str]
    cluster: str | None
    """Cluster API's name for the cluster that it belongs to."""
    secret: str | None
    """The Secret that leads to its Nodes, if they are not here."""
    findable: bool
    """Whether its Nodes can be told without a nodeSelector."""
    selector: Mapping[str, str] | None
    """A guess at one, if not."""
    resources: Mapping[str, float]
    """Of one Node, as far as is known."""


@dataclass(frozen=True, kw_only=True)
class Survey:
    namespace: str
    """For a plan that has only cluster-scoped pools."""
    pools: list[FoundPool] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


async def survey(kubeconfig: str, namespace: str | None, kinds: Kinds) -> Survey:
    async with Kube(kubeconfig) as kube:
        try:
            return await _Surveyor(kube, namespace).run(kinds)
        except ApiError as error:
            raise RunError(f"{kube.server}: {error}") from None


class _Surveyor:
    def __init__(self, kube: Kube, namespace: str | None) -> None:
        self._kube, self._namespace = kube, namespace
        self._found = Survey(namespace=namespace or kube.namespace)
        self._nodes: dict[str, Node] = {}
        self._machines: dict[tuple[str, str], Sequence[Json]] = {}
        self._secrets: dict[tuple[str, str], str | None] = {}

    async def run(self, kinds: Kinds) -> Survey:
        served = defaultdict(list)
        for group in (await self._kube.get("/apis"))["groups"]:
            served[group["name"]] = [version["groupVersion"] for version in group["versions"]]
        # Deployments and StatefulSets can be scaled, but are not nodes.
        listed = [each for kind in kinds.values() if kind.group != "apps" for each in await self._targets(kind, served)]
        if listed:
            self._nodes = {node.name: node for node in map(read_node, await self._list(Resource("v1", "nodes")) or ())}
        uids = {body["metadata"]["uid"] for _, body in listed}
        for kind, body in listed:
            # The MachineSets of a MachineDeployment are not pools of their own.
            if uids.isdisjoint(owner["uid"] for owner in body["metadata"].get("ownerReferences") or ()):
                await self._add(kind, body)
        return self._found

    async def _targets(self, kind: Kind, served: Mapping[str, list[str]]) -> list[tuple[Kind, Json]]:
        """In the most preferred version that has the kind."""
        for api_version in served[kind.group]:
            bodies = await self._list(Resource(api_version, kind.plural), self._namespace, namespaced=kind.namespaced)
            if bodies is not None:
                return [(kind.at(api_version), body | {"apiVersion": api_version}) for body in bodies]
        return []

    async def _list(
        self, resource: Resource, namespace: str | None = None, *, namespaced: bool = False
    ) -> list[Json] | None:
        """None if the server has no such resource."""
        try:
            pages = self._kube.pages(resource.path(namespace if namespaced else None))
            return [body async for page in pages for body in page["items"]]
        except ApiError as error:
            if error.status == 404:
                return None
            if error.status in (0, 401):
                raise
            remedy = "; try --namespace" * (error.status == 403 and namespaced and not namespace)
            self._found.notes.append(f"{resource.plural} in {resource.api_version} are left out: {error}{remedy}")
            return []

    async def _add(self, kind: Kind, body: Json) -> None:
        metadata, target = body["metadata"], read_target(kind, body)
        namespace, name = metadata.get("namespace"), metadata["name"]
        if target.deleting:
            return
        if target.desired is None and not target.autoscaled:
            self._found.notes.append(f"{kind.kind} {name} is left out: it has no {kind.desired}, so cannot be scaled")
            return
        ref = TargetRef.model_validate({"apiVersion": body["apiVersion"], "kind": kind.kind, "name": name})
        machines = await self._machines_in(ref, kind, namespace) if namespace else []
        own = [machine for machine in machines if belongs_to(kind, name, target, machine)]
        cluster = value_at(body, "spec.clusterName") if kind.group == _CLUSTER_API else None
        cluster = cluster if isinstance(cluster, str) and _NAME.fullmatch(cluster) else None
        secret = await self._secret_of(namespace, cluster, machines, target) if cluster else None
        findable = bool(kind.node_label or kind.node_names or kind.provider_ids or own)
        findable |= kind.has_machines and not target.desired
        selector = {kind.node_label: name} if kind.node_label else None if findable or secret else self._selector(body)
        spec = PoolSpec.model_construct(name=name, target_ref=ref, max_replicas=0, watts=0)
        evidence = Evidence(pool=spec, kind=kind, target=target, selector=selector, machines=own)
        nodes = find_members(evidence, {} if secret else self._nodes).nodes
        self._found.pools.append(
            FoundPool(
                ref=ref,
                kind=kind,
                target=target,
                namespace=namespace,
                annotations=metadata.get("annotations") or {},
                cluster=cluster,
                secret=secret,
                findable=findable,
                selector=None if findable else selector,
                resources=self._nodes[nodes[0]].allocatable if nodes else await self._described(namespace, target),
            )
        )

    async def _machines_in(self, ref: TargetRef, kind: Kind, namespace: str) -> list[Machine]:
        if not (kind.has_machines or kind.group == _CLUSTER_API):
            return []
        if (place := (ref.api_version, namespace)) not in self._machines:
            resource = Resource(ref.api_version, "machines")
            self._machines[place] = await self._list(resource, namespace, namespaced=True) or ()
        return [read_machine(kind, body) for body in self._machines[place]]

    async def _secret_of(self, namespace: str, cluster: str, machines: Sequence[Machine], target: Target) -> str | None:
        """A cluster that manages itself has such a Secret too, and needs none."""
        if (namespace, cluster) in self._secrets:
            return self._secrets[namespace, cluster]
        joined = [each for each in machines if each.node and each.labels.get(_CLUSTER_LABEL) == cluster]
        here = any(is_node_of(each, node) for each in joined if (node := self._nodes.get(each.node or "")))
        here |= any(node.provider_id in target.provider_ids for node in self._nodes.values())
        name = f"{cluster}-kubeconfig"
        elsewhere = not here and (bool(joined) or await self._may_exist(namespace, name))
        return self._secrets.setdefault((namespace, cluster), name if elsewhere else None)

    async def _may_exist(self, namespace: str, secret: str) -> bool:
        try:
            await self._kube.request("GET", Resource("v1", "secrets").path(namespace, secret), headers=_METADATA_ONLY)
        except ApiError as error:
            return error.status != 404
        return True

    def _selector(self, body: Json) -> dict[str, str] | None:
        """Clouds put the name of a Node's pool in a label such as eks.amazonaws.com/nodegroup."""
        names = body["metadata"]["name"], value_at(body, "spec.name"), value_at(body, "spec.azureName")
        labels = (label for node in self._nodes.values() for label in node.labels.items())
        return next(({key: value} for key, value in labels if value in names and _POOL_LABEL.search(key)), None)

    async def _described(self, namespace: str | None, target: Target) -> Mapping[str, float]:
        with contextlib.suppress(ApiError):
            if namespace and (ref := target.template.infrastructure):
                return {**(await read_hardware(self._kube, namespace, ref)).resources, **target.template.resources}
        return target.template.resources

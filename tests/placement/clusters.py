"""Small clusters, written as the API server would give them."""

from benchmarks import placement_clusters as manifests
from benchmarks.placement_clusters import REQUIRED, container, manifest, owned_by, read_all
from powerplan.placement import HOSTNAME, Ask, choose


def node(name, cpu=32, *, labels=None, taints=(), annotations=None, cordoned=False, **resources):
    taints = [{"key": key, "effect": "NoSchedule"} for key in taints]
    body = manifests.node(name, {"cpu": str(cpu), "memory": "128Gi", **resources}, labels, taints)
    body["metadata"]["annotations"] = annotations or {}
    body["spec"]["unschedulable"] = cordoned
    return body


def nodes(names, cpu=32, **fields):
    return [node(name, cpu, **fields) for name in names]


def pod(name, on=None, cpu=1, *, requests=None, owner="ReplicaSet", metadata=None, status=None, **spec):
    """Its app is its name up to a hyphen. With no node, the scheduler has refused it."""
    own = {"namespace": "red", "labels": {"app": name.partition("-")[0]}, **(owned_by(owner, "x") if owner else {})}
    spec = {"nodeName": on, "containers": [container("main", {"cpu": str(cpu), **(requests or {})})], **spec}
    refused = {"type": "PodScheduled", "status": "False", "reason": "Unschedulable"}
    conditions = [{"type": "Ready", "status": "True"} if on else refused]
    return manifest(
        "v1", "Pod", name, own | (metadata or {}), spec=spec, status={"conditions": conditions} | (status or {})
    )


def pods(app, places, cpu=1, **fields):
    return [pod(f"{app}-{at}", on, cpu, **fields) for at, on in enumerate(places)]


def term(app, key=HOSTNAME, **more):
    return {"labelSelector": {"matchLabels": {"app": app}}, "topologyKey": key, **more}


def apart_from(app, key=HOSTNAME, **more):
    return {"affinity": {"podAntiAffinity": {REQUIRED: [term(app, key, **more)]}}}


def near(app, key=HOSTNAME):
    return {"affinity": {"podAffinity": {REQUIRED: [term(app, key)]}}}


def spread(app, key=HOSTNAME, **more):
    return {"topologySpreadConstraints": [term(app, key, maxSkew=1, whenUnsatisfiable="DoNotSchedule", **more)]}


def mounting(claim):
    return {"volumes": [{"name": "data", "persistentVolumeClaim": {"claimName": claim}}]}


def budget(app, allowed, *, name=None, namespace="red", selector=None, **status):
    spec = {"selector": {"matchLabels": selector or {"app": app}}}
    status = {"disruptionsAllowed": allowed, "observedGeneration": 1, **status}
    metadata = {"namespace": namespace, "generation": 1}
    return manifest("policy/v1", "PodDisruptionBudget", name or app, metadata, spec=spec, status=status)


def snapshot(*objects, now=0.0):
    return read_all((each for some in objects for each in (some if isinstance(some, list) else [some])), now)


def going(cluster, names=None, count=99, **ask):
    """The names that go, joined."""
    return "".join(choose(cluster, [Ask(names or cluster.nodes, count, **ask)]).going[0])


def reason(cluster, name="a", **ask):
    """Why that node stays, or None if it goes."""
    return next((hold.reason for hold in choose(cluster, [Ask([name], 1, **ask)]).holds), None)

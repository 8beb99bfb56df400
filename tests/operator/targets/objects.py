"""Targets, Machines and Nodes, read as the operator reads them."""

from powerplan.api.pool import PoolSpec
from powerplan.operator.cluster.nodes import read_node
from powerplan.operator.kinds.table import load_kinds
from powerplan.operator.kinds.target import read_target
from powerplan.text.times import format_time
from tests.specs import T0, pool
from tests.targets import EXAMPLES, merged, nested

KINDS = load_kinds()


def kind_of(example):
    return KINDS[EXAMPLES[example].group, EXAMPLES[example].kind.kind]


def target(example, *patches, replicas=2):
    """It is named a, and has settled."""
    head = {"metadata": {"name": "a", "uid": "a", "generation": 2}}
    counts = nested(EXAMPLES[example].desired, replicas), EXAMPLES[example].settled(replicas, 2)
    return read_target(kind_of(example), merged(head, *counts, *patches))


def pool_spec(**fields):
    return PoolSpec.model_validate(pool("a", capacity=None, **fields))


def node(name, *patches, age=3600, **resources):
    since = format_time(T0 - age)
    body = {
        "metadata": {"name": name, "uid": name, "creationTimestamp": since, "labels": {"pool": "a"}},
        "spec": {"providerID": f"id://{name}"},
        "status": {
            "allocatable": {"cpu": "8", "memory": "1Gi", "pods": "110"} | resources,
            "conditions": [{"type": "Ready", "status": "True", "lastTransitionTime": since}],
        },
    }
    return read_node(merged(body, *patches))

import json

import pytest

from hack.cluster.tools import ROOT
from powerplan.api.manifest import parse_manifest, read_manifest
from powerplan.api.server_pool import MAX_SERVERS
from powerplan.errors import InputError


def server(node="a", address="ipmi://bmc.invalid"):
    return {"node": node, "bmc": {"address": address, "credentialsName": "bmc"}}


def read(*servers, needs_plan=False, **spec):
    head = {"apiVersion": "powerplan.io/v1alpha1", "kind": "ServerPool", "metadata": {"name": "rack"}}
    text = json.dumps(head | {"spec": {"servers": servers, **spec}})
    return parse_manifest(text.encode(), source="rack.yaml", needs_plan=needs_plan)


def test_a_file_may_hold_a_server_pool_alone_unless_a_plan_is_needed():
    spec = read(server()).server_pools["rack"]
    assert (spec.replicas, spec.force_off, spec.starts_together) == (None, False, 1)
    with pytest.raises(InputError, match="holds no PowerPlan, only ServerPool"):
        read(server(), needs_plan=True)


def test_the_example_is_valid_and_switches_nothing():
    example = read_manifest(str(ROOT / "manifests" / "examples" / "servers" / "rack.yaml"))
    assert (example.server_pools["rack"].replicas, example.plans[0].spec.mode) == (None, "Recommend")


@pytest.mark.parametrize(
    ("servers", "spec", "message"),
    [
        ([server(), server()], {}, r"spec.servers\[1\].node: a is listed twice"),
        ([server(address="ipmi://root:hunter2@bmc.invalid")], {}, r"spec.servers\[0\].bmc.address: .* password"),
        ([server(address="ipmi://root:hunter2@" + "x" * 600)], {}, r"spec.servers\[0\].bmc.address: .*512"),
        ([server()], {"replica": 1}, "did you mean replicas"),
        ([server()], {"minOffTime": "1d"}, "minOffTime must be between"),
        ([server(f"n{number}") for number in range(MAX_SERVERS + 1)], {}, "at most 1000"),
    ],
)
def test_a_mistake_is_named_and_no_password_is_repeated(servers, spec, message):
    with pytest.raises(InputError, match=message) as error:
        read(*servers, **spec)
    assert "hunter2" not in str(error.value)

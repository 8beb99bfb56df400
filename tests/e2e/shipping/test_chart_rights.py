"""What the values for pods and for servers add to the rendered rights."""

from powerplan.placement import SOURCES
from tests.e2e.shipping.chart import EVERYTHING, IMAGE, grants, only, render

BASE = IMAGE | {"allowClusterScoped": ["fleet"], "crds": {"enabled": False}}
PLACEMENT = {
    (None, source.api_version.rpartition("/")[0], source.plural, verb)
    for source in SOURCES
    for verb in ("list", "watch")
}
DRAIN = {(None, "", "nodes", "patch"), (None, "", "pods/eviction", "create")}
TEMPLATES = {"machineTemplates": ["metal3machinetemplates", "racktemplates.example.com"]}


def added_by(**values):
    return grants(render(BASE | values)) - grants(render(BASE))


def reading_in(namespace):
    return {
        *((namespace, "cluster.x-k8s.io", "machines", verb) for verb in ("list", "watch")),
        (namespace, "infrastructure.cluster.x-k8s.io", "metal3machinetemplates", "get"),
        (namespace, "example.com", "racktemplates", "get"),
    }


def marking_in(namespace):
    return {(namespace, "cluster.x-k8s.io", "machines", "patch"), (namespace, "powerplan.io", "powerplans", "patch")}


def rules_on(resource, objects):
    return [(body, rule) for body in objects for rule in body.get("rules", ()) if resource in rule["resources"]]


def container(objects):
    return only(objects, "Deployment")["spec"]["template"]["spec"]["containers"][0]


def test_by_default_nothing_of_pods_machines_or_servers_is_granted():
    resources = {grant[2] for grant in grants(render(IMAGE))}
    assert not resources & {"secrets", "machines", "serverpools", *(grant[2] for grant in PLACEMENT | DRAIN)}


def test_this_clusters_pods_add_what_placement_reads_and_what_a_removal_writes():
    pods = TEMPLATES | {"thisCluster": True}
    assert added_by(pods=pods | {"readOnly": True}) == PLACEMENT | reading_in("fleet")
    assert added_by(pods=pods) == PLACEMENT | reading_in("fleet") | DRAIN | marking_in("fleet")


def test_machines_are_granted_as_far_as_the_targets_use_them():
    targets = ["MachineSet.machine.openshift.io", "MachineDeployment.machine.sapcloud.io", "NodePool.karpenter.sh"]
    granted = grants(render(BASE | {"pods": {"thisCluster": True}, "targets": targets}))
    assert {(group, verb) for _, group, resource, verb in granted if resource.endswith(("machines", "templates"))} == {
        *((group, verb) for group in ("machine.openshift.io", "machine.sapcloud.io") for verb in ("list", "watch")),
        ("machine.openshift.io", "patch"),
    }


def test_a_workload_cluster_adds_its_secret_by_name_and_nothing_outside_its_namespace():
    pods = TEMPLATES | {"kubeconfigSecrets": {"prod": ["a", "b"]}}
    assert added_by(pods=pods) == reading_in("prod") | marking_in("prod") | {("prod", "", "secrets", "get")}
    objects = render(BASE | {"pods": pods})
    assert [rule["resourceNames"] for _, rule in rules_on("secrets", objects)] == [["a", "b"]]
    assert "--allow-kubeconfig-secrets=prod" in container(objects)["args"]


def test_server_pools_add_drains_and_only_the_secrets_of_the_operators_own_namespace():
    assert added_by(serverPools={"enabled": True}) == PLACEMENT | DRAIN | {
        *((None, "powerplan.io", "serverpools", verb) for verb in ("get", "list", "watch")),
        *((None, "powerplan.io", f"serverpools/{part}", "patch") for part in ("status", "scale")),
        ("powerplan-system", "", "secrets", "get"),
        ("default", "", "events", "create"),
        ("kube-node-lease", "coordination.k8s.io", "leases", "get"),
    }
    objects = render(BASE | {"serverPools": {"enabled": True, "secrets": ["bmc"]}})
    assert [rule["resourceNames"] for _, rule in rules_on("secrets", objects)] == [["bmc"]]
    assert container(objects)["env"] == [
        {"name": "NODE_NAME", "valueFrom": {"fieldRef": {"fieldPath": "spec.nodeName"}}}
    ]


def test_no_built_in_role_gains_the_right_to_write_a_server_pool():
    objects = render(BASE | {"serverPools": {"enabled": True}, "rbac": {"aggregateEdit": True}})
    aggregated = {
        verb
        for resource in ("serverpools", "serverpools/scale")
        for body, rule in rules_on(resource, objects)
        if any("aggregate-to" in label for label in body["metadata"]["labels"])
        for verb in rule["verbs"]
    }
    assert aggregated == {"get", "list", "watch"}


def test_the_network_policy_opens_the_ports_of_bmcs_and_of_workload_clusters():
    _, *added = only(render(IMAGE | EVERYTHING), "NetworkPolicy")["spec"]["egress"]
    assert {rule["to"][0]["ipBlock"]["cidr"]: rule["ports"] for rule in added} == {
        "192.0.2.0/24": [{"port": 443}, {"port": 623, "protocol": "UDP"}],
        "2001:db8::/32": [{"port": 443}, {"port": 6443}],
    }

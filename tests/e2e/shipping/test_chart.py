import json

import pytest
import yaml

import powerplan
from hack.cluster.api import CRD, POWER_PLAN, ApiError, Kind
from hack.cluster.process import run
from hack.cluster.tools import CHART, ROOT, script, tool
from hack.generate import install as generated
from powerplan.errors import RunError
from powerplan.operator.kinds.table import load_kinds
from tests.e2e.shipping.chart import (
    EVERYTHING,
    IMAGE,
    MONITORING,
    documents,
    grants,
    install,
    only,
    pod_template,
    render,
)
from tests.e2e.shipping.objects import plan

TARGET = {"apiVersion": "cluster.x-k8s.io/v1beta2", "kind": "MachineDeployment", "name": "pool"}


def create_pod(cluster, template):
    pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"generateName": "operator-"}, "spec": template["spec"]}
    return cluster.api.create(pod, "powerplan-system")


@pytest.mark.parametrize("values", [{}, EVERYTHING | MONITORING], ids=["defaults", "everything"])
def test_helm_lint_passes(values):
    assert "0 chart(s) failed" in run(
        [tool("helm"), "lint", "--strict", CHART, "--values=-"], stdin=json.dumps(IMAGE | values)
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "image.repository is required. No image is published"),
        (IMAGE | {"namespace": "fleet"}, "'namespace' not allowed"),
        (IMAGE | {"workers": 0}, "/workers"),
        (IMAGE | {"namespaces": ["Fleet A"]}, "/namespaces/0"),
        (IMAGE | {"targets": ["NodePool"]}, "NodePool is unknown.*NodePool.karpenter.sh"),
        (IMAGE | {"targets": ["NodePool.karpenter.sh"]}, "is cluster-scoped.*allowClusterScoped"),
        (IMAGE | {"extraKinds": [{"group": "*", "kind": "Any", "plural": "*"}]}, "/extraKinds/0"),
        (IMAGE | {"pods": {"thisCluster": True}}, "pods.thisCluster.*allowClusterScoped"),
        (IMAGE | {"pods": {"kubeconfigSecrets": {"fleet": []}}}, "/pods/kubeconfigSecrets/fleet"),
        (IMAGE | {"pods": {"kubeconfigSecrets": {"a": ["key"]}}, "namespaces": ["b"]}, "does not serve a"),
        (IMAGE | {"pods": {"machineTemplates": ["*"]}}, "/pods/machineTemplates/0"),
        (IMAGE | {"networkPolicy": {"enabled": True, "bmcs": ["192.0.2.0/24"]}}, "must first reach DNS"),
        (IMAGE | {"prometheus": {"tokenSecret": "a", "basicAuthSecret": "b"}}, "not both"),
        (IMAGE | {"prometheus": {"headers": {"Authorization": "Bearer a"}}}, "prometheus.secretHeaders"),
        (IMAGE | {"prometheus": {"secretHeaders": {"X-Key": {"name": "a"}}}}, "/prometheus/secretHeaders/X-Key"),
    ],
)
def test_bad_values_are_refused_by_name(values, message):
    with pytest.raises(RunError, match=message):
        render(values)


def test_the_chart_has_the_version_of_the_package():
    assert yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"] == powerplan.__version__


def test_generated_files_are_current():
    expected = {copy: generated.render_copy(source) for copy, source in generated.COPIES.items()}
    expected[generated.OPERATOR] = generated.render_operator()
    assert [path for path, text in expected.items() if path.read_text() != text] == [], "run make generate"


def test_by_default_the_operator_may_write_only_status_events_its_lease_and_the_scale_of_cluster_api():
    writes = {grant for grant in grants(render(IMAGE)) if grant[3] not in ("get", "list", "watch")}
    assert writes == {
        (None, "powerplan.io", "powerplans/status", "patch"),
        (None, "", "events", "create"),
        ("powerplan-system", "coordination.k8s.io", "leases", "create"),
        ("powerplan-system", "coordination.k8s.io", "leases", "update"),
        *((None, "cluster.x-k8s.io", f"machine{kind}s/scale", "patch") for kind in ("deployment", "pool", "set")),
    }


def test_a_release_for_named_namespaces_has_no_right_elsewhere():
    assert {grant[0] for grant in grants(render(IMAGE | {"namespaces": ["a", "b"]}))} == {"a", "b", "powerplan-system"}


def test_each_kind_in_the_operators_table_adds_just_the_rights_that_it_needs():
    base = IMAGE | {"namespaces": ["fleet"], "allowClusterScoped": ["fleet"], "crds": {"enabled": False}}
    without = grants(render(base | {"targets": []}))
    for kind in load_kinds().values():
        where = "fleet" if kind.namespaced else None
        needed = {(where, kind.group, kind.plural, verb) for verb in ("get", "list", "watch")}
        needed.add((where, kind.group, f"{kind.plural}/scale" if kind.scale else kind.plural, "patch"))
        needed |= {(None, "", "nodes", verb) for verb in ("list", "watch") if kind.node_label}
        assert grants(render(base | {"targets": [f"{kind.kind}.{kind.group}"]})) - without == needed


def test_listing_machines_is_granted_only_on_request():
    added = grants(render(IMAGE | {"rbac": {"readMachines": True}})) - grants(render(IMAGE))
    assert added == {(None, "cluster.x-k8s.io", "machines", "list")}


def test_the_service_monitor_finds_the_metrics_port_of_the_pods():
    objects = render(IMAGE | MONITORING)
    monitor, service = only(objects, "ServiceMonitor")["spec"], only(objects, "Service")
    pod = only(objects, "Deployment")["spec"]["template"]
    [container] = pod["spec"]["containers"]
    assert monitor["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    assert service["spec"]["selector"].items() <= pod["metadata"]["labels"].items()
    [name] = [
        port["targetPort"] for port in service["spec"]["ports"] if port["name"] == monitor["endpoints"][0]["port"]
    ]
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    assert f"--metrics-address=0.0.0.0:{ports[name]}" in container["args"]
    assert f"--health-address=0.0.0.0:{ports[container['livenessProbe']['httpGet']['port']]}" in container["args"]


def test_install_upgrade_and_uninstall_keep_the_crd_and_the_plans(bare):
    install(bare, {})
    for shipped in documents((ROOT / "manifests" / "crd.yaml").read_text()):
        assert bare.api.get(CRD, shipped["metadata"]["name"])["spec"]["versions"] == shipped["spec"]["versions"]
    bare.kubectl("wait", "--for=condition=Established", "crd/powerplans.powerplan.io")
    bare.apply(plan("web", TARGET), namespace="default")

    pod = install(bare, EVERYTHING, verb="upgrade")
    for key in ("nodeSelector", "tolerations", "priorityClassName", "imagePullSecrets"):
        assert pod["spec"][key] == EVERYTHING[key]
    dashboards = bare.api.get(Kind("v1", "ConfigMap"), "powerplan-dashboard-cost", "powerplan-system")["data"]
    assert dashboards == {"powerplan-cost.json": (CHART / "files" / "dashboards" / "cost.json").read_text()}

    bare.helm("uninstall", "powerplan", "--namespace=powerplan-system")
    kinds = "deployments,services,pdb,networkpolicies,configmaps,serviceaccounts,roles,rolebindings,clusterroles"
    ours = ["--all-namespaces", "--selector=app.kubernetes.io/name=powerplan", "--output=name"]
    assert bare.kubectl("get", f"{kinds},clusterrolebindings", *ours) == ""
    install(bare, {})
    assert [each["metadata"]["name"] for each in bare.api.items(POWER_PLAN)] == ["web"]


@pytest.mark.parametrize(("release", "namespace"), [("batch", "powerplan-system"), ("powerplan-b", "default")])
def test_a_second_release_may_serve_plans_but_not_switch_the_same_servers(bare, release, namespace):
    install(bare, {"serverPools": {"enabled": True}})
    values = "--set=image.repository=unused.invalid/a,crds.enabled=false,rbac.userRoles=false"
    second = "upgrade", "--install", release, CHART, f"--namespace={namespace}", values
    for _ in ("as an install", "as an upgrade"):
        with pytest.raises(RunError, match="powerplan-servers-one-release-only"):
            bare.helm(*second, "--set=serverPools.enabled=true")
        bare.helm(*second)

    install(bare, {}, verb="upgrade")
    bare.helm(*second, "--set=serverPools.enabled=true")


def test_the_pod_passes_the_restricted_profile(bare):
    bare.kubectl("apply", f"--filename={ROOT / 'manifests' / 'namespace.yaml'}")
    template = install(bare, EVERYTHING)
    [container] = create_pod(bare, template)["spec"]["containers"]
    assert container["securityContext"]["readOnlyRootFilesystem"]
    del template["spec"]["securityContext"]
    with pytest.raises(ApiError, match="violates PodSecurity"):
        create_pod(bare, template)


def test_a_sidecar_and_its_volumes_join_the_pod(bare):
    mounts = [{"name": "keys", "mountPath": "/keys"}]
    signer = {"name": "signer", "image": "registry.example/signer", "volumeMounts": mounts}
    volumes = [{"name": "keys", "secret": {"secretName": "keys"}}]
    template = install(bare, {"extraContainers": [signer], "extraVolumes": volumes, "extraVolumeMounts": mounts})
    containers = create_pod(bare, template)["spec"]["containers"]
    assert [each["name"] for each in containers if mounts[0] in each["volumeMounts"]] == ["operator", "signer"]


def test_kustomize_installs_what_the_chart_does():
    def comparable(objects):
        for body in objects:
            body["metadata"].get("labels", {}).pop("app.kubernetes.io/managed-by", None)
            body["metadata"].pop("annotations", None)
        return {(body["kind"], body["metadata"]["name"]): body for body in objects if body["kind"] != "Namespace"}

    kustomized = documents(run([script("kubectl"), "kustomize", ROOT / "manifests"]))
    assert comparable(kustomized) == comparable(render({"image": {"repository": generated.IMAGE}}))


def test_kubectl_apply_k_installs_a_pod_that_its_namespace_admits(bare):
    bare.kubectl("apply", "--kustomize", ROOT / "manifests")
    [container] = create_pod(bare, pod_template(bare))["spec"]["containers"]
    assert container["image"].partition("/")[0].endswith(".invalid")

import contextlib
import json

import yaml

from hack.cluster.api import CONFIG_MAP, LEASE
from hack.cluster.operator import Operator
from hack.cluster.process import run
from hack.cluster.tools import CHART, tool

IMAGE = {"image": {"repository": "registry.example/powerplan"}}
EVERYTHING = {
    "namespaces": ["default"],
    "selector": "shard in (a,b)",
    "targets": ["MachineDeployment.cluster.x-k8s.io", "NodePool.karpenter.sh"],
    "extraKinds": [{"group": "example.com", "kind": "Rack", "plural": "racks"}],
    "allowClusterScoped": ["default"],
    "pods": {"thisCluster": True, "kubeconfigSecrets": {"default": ["prod-kubeconfig"]}},
    "serverPools": {"enabled": True, "secrets": ["bmc"]},
    "prometheus": {
        "url": "https://prometheus.example",
        "tokenSecret": "token",
        "caSecret": "authority",
        "clientCertSecret": "client",
        "headers": {"X-Scope-OrgID": "shop"},
        "secretHeaders": {"X-Key": {"name": "keys", "key": "api"}},
    },
    "imagePullSecrets": [{"name": "pull"}],
    "nodeSelector": {"node-role.kubernetes.io/control-plane": ""},
    "tolerations": [{"key": "node-role.kubernetes.io/control-plane", "effect": "NoSchedule"}],
    "priorityClassName": "system-cluster-critical",
    "podLabels": {"team": "platform"},
    "podAnnotations": {"owner": "platform"},
    "env": [{"name": "TZ", "value": "UTC"}],
    "dashboards": {"enabled": True},
    "networkPolicy": {
        "enabled": True,
        "metricsFrom": [{"podSelector": {}}],
        "egress": [{"ports": [{"port": 443}]}],
        "bmcs": ["192.0.2.0/24"],
        "workloadClusters": ["2001:db8::/32"],
    },
}
"""All that needs no other project's CRDs."""
MONITORING = {
    "serviceMonitor": {"enabled": True, "labels": {"release": "monitoring"}},
    "prometheusRule": {"enabled": True, "docsURL": "https://git.example/powerplan/docs/"},
}


def documents(text):
    return [body for body in yaml.load_all(text, yaml.CSafeLoader) if body]


def render(values, *flags):
    command = [tool("helm"), "template", "powerplan", CHART, "--namespace=powerplan-system", "--values=-", *flags]
    return documents(run(command, stdin=json.dumps(values)))


def only(objects, kind):
    [found] = [body for body in objects if body["kind"] == kind]
    return found


def grants(objects):
    """What the operator's ServiceAccount may do, as (namespace or None, group, resource, verb)."""
    bound = {(body["roleRef"]["kind"], body["roleRef"]["name"]) for body in objects if "roleRef" in body}
    return {
        (body["metadata"].get("namespace"), group, resource, verb)
        for body in objects
        if (body["kind"], body["metadata"]["name"]) in bound
        for rule in body["rules"]
        for group in rule["apiGroups"]
        for resource in rule["resources"]
        for verb in rule["verbs"]
    }


def install(cluster, values, *, verb="install"):
    """Returns the pod template that the cluster then has."""
    file = cluster.folder / "values.json"
    file.write_text(json.dumps(IMAGE | values))
    cluster.helm(verb, "powerplan", CHART, "--namespace=powerplan-system", "--create-namespace", f"--values={file}")
    return pod_template(cluster)


@contextlib.contextmanager
def shipped_operator(cluster, values, *, node=""):
    """As if on `node`. Fails, on the way out, if the API server refused the operator anything."""
    pod = install(cluster, values)["spec"]
    [container] = pod["containers"]
    root = cluster.folder / "root"
    mounts = {mount["name"]: root / mount["mountPath"].lstrip("/") for mount in container["volumeMounts"]}
    for volume in (volume for volume in pod["volumes"] if "configMap" in volume):
        mounts[volume["name"]].mkdir(parents=True)
        for name, text in cluster.api.get(CONFIG_MAP, volume["configMap"]["name"], "powerplan-system")["data"].items():
            (mounts[volume["name"]] / name).write_text(text)
    command, *arguments = (argument.replace("=/etc/", f"={root}/etc/") for argument in container["args"])
    assert command == "run"
    kubeconfig = cluster.kubeconfig_for("powerplan-system", service_account=pod["serviceAccountName"])
    downward = {"fieldRef": {"apiVersion": "v1", "fieldPath": "spec.nodeName"}}
    env = {each["name"]: node for each in container.get("env", ()) if each.get("valueFrom") == downward}
    with Operator(kubeconfig, *arguments, env=env, log=cluster.folder / "operator.log") as operator:
        try:
            yield operator
            assert not operator.metrics().select("powerplan_api_requests_total", code="403")
            assert operator.terminate() == 0
        finally:
            print(operator.log())
    assert "forbidden" not in operator.log().lower()
    assert not cluster.api.get(LEASE, "powerplan-powerplan", "powerplan-system")["spec"].get("holderIdentity")


def pod_template(cluster):
    deployment = cluster.kubectl("get", "deployment/powerplan", "--namespace=powerplan-system", "--output=json")
    return json.loads(deployment)["spec"]["template"]

"""The chart's arguments, environment and Secrets, laid out as a kubelet would, against a Prometheus that wants them."""

import base64
import json
from urllib.parse import quote

import pytest

from hack.cluster.api import POWER_PLAN
from hack.cluster.process import wait_for
from hack.cluster.prometheus import Prometheus
from tests.e2e.shipping.chart import IMAGE, only, render
from tests.e2e.shipping.objects import plan
from tests.operator.sources.prometheus.serving import PASSWORD, PASSWORD_HASH


def as_in_the_pod(objects, secrets, root):
    """The operator's arguments about Prometheus, and its environment."""
    pod = only(objects, "Deployment")["spec"]["template"]["spec"]
    [container] = pod["containers"]
    volumes = {each["name"]: each["secret"] for each in pod["volumes"] if "secret" in each}
    for mount in container["volumeMounts"]:
        if volume := volumes.get(mount["name"]):
            data = secrets[volume["secretName"]]
            (folder := root / mount["mountPath"].lstrip("/")).mkdir(parents=True)
            for item in volume.get("items", [{"key": key, "path": key} for key in data]):
                (folder / item["path"]).write_text(data[item["key"]])
    made = {body["metadata"]["name"]: body["data"] for body in objects if body["kind"] == "Secret"}
    env = {
        each["name"]: base64.b64decode(made[source["name"]][source["key"]]).decode()
        for each in container.get("env", [])
        for source in each["valueFrom"].values()
    }
    return [each.replace("=/etc/", f"={root}/etc/") for each in container["args"] if "--prometheus-" in each], env


@pytest.mark.parametrize("way", ["basicAuthSecret", "secretHeaders", "url"])
def test_the_operator_logs_in_with_what_the_chart_mounts_and_shows_no_credential(
    way, tmp_path, api, namespace, machines, start_operator
):
    def status():
        return api.get(POWER_PLAN, "web", namespace).get("status", {})

    encoded = base64.b64encode(f"me:{PASSWORD}".encode()).decode()
    with Prometheus(tmp_path / "prometheus", tls=True) as prometheus:
        pair = prometheus.client_file.read_text()
        secrets = {
            "authority": {"ca.crt": prometheus.ca_file.read_text()},
            "client": {
                "tls.crt": pair[pair.index("-----BEGIN CERT") :],
                "tls.key": pair[: pair.index("-----BEGIN CERT")],
            },
            "login": {"username": "me", "password": PASSWORD, "header": f"Basic {encoded}"},
        }
        login = {
            "basicAuthSecret": "login",
            "secretHeaders": {"Authorization": {"name": "login", "key": "header"}},
            "url": prometheus.url.replace("//", f"//me:{quote(PASSWORD)}@"),
        }
        values = {"url": prometheus.url, "caSecret": "authority", "clientCertSecret": "client", "timeout": "20s"}
        objects = render(IMAGE | {"prometheus": values | {"headers": {"X-Scope-OrgID": "shop"}, way: login[way]}})
        arguments, env = as_in_the_pod(objects, secrets, tmp_path / "pod")
        assert "--prometheus-header=X-Scope-OrgID=shop" in arguments

        prometheus.guard(certificate=True, users={"another": PASSWORD_HASH})
        operator = start_operator(*arguments, "--log-level=debug", env=env)
        api.create(plan("web", machines.add("web", 4), observedDemand={"query": "vector(70)"}), namespace)
        refused = wait_for(lambda: "401 (Unauthorized)" in (text := json.dumps(status())) and text, what="a refusal")
        prometheus.guard(certificate=True, users={"me": PASSWORD_HASH})
        wait_for(lambda: status().get("requiredCapacity") == 70, what="observed demand")

    for text in (json.dumps(only(objects, "Deployment")), refused, operator.log()):
        assert PASSWORD.split()[-1] not in text and encoded not in text

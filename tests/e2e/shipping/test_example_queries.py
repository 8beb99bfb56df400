"""The queries of the examples and the manual, on real pods as a real kube-state-metrics reports them."""

import asyncio
import re
import time

import pytest
import yaml

from hack.cluster.control_plane import ControlPlane
from hack.cluster.kube_state_metrics import KubeStateMetrics
from hack.cluster.nodes import Nodes, Shape
from hack.cluster.pods import POD, deployment
from hack.cluster.process import wait_for
from hack.cluster.prometheus import Prometheus
from hack.cluster.tools import ROOT
from powerplan.operator.sources.prometheus import QueryError
from tests.e2e.shipping.chart import documents
from tests.operator.sources.prometheus.serving import client_of

GIB = 2**30
EXAMPLE = documents((ROOT / "manifests" / "examples" / "prometheus.yaml").read_text())[0]["spec"]
QUERIES = {each["name"]: each["forecast"]["prometheus"]["query"] for each in EXAMPLE["resources"]}
MANUAL = "\n".join(page.read_text() for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])
[OR_ZERO] = re.findall(r"`(or 0 \* .*?)`", MANUAL)


def requests(cores):
    return {"cpu": str(cores), "memory": f"{2 * cores}Gi"}


def init(name, cores, **fields):
    return {"name": name, "image": "never-pulled", "resources": {"requests": requests(cores)}, **fields}


SIDECAR = init("proxy", 1, restartPolicy="Always")
# Name, replicas, cores, the rest of the pod, and what each replica counts for.
WORK = [
    ("plain", 3, 10, {}, 10),
    ("meshed", 2, 20, {"initContainers": [init("migrate", 4), SIDECAR]}, 21),
    ("heavy-start", 1, 2, {"initContainers": [init("unpack", 7)]}, 7),
    ("waiting", 1, 100, {"initContainers": [SIDECAR]}, 101),
    ("giant", 1, 5000, {}, 0),
]
CORES = sum(replicas * counted for _, replicas, _, _, counted in WORK)


def instant(prometheus, query, at=None):
    async def ask():
        async with client_of(prometheus.url) as client:
            return await client.instant(query, at=at or time.time())

    return asyncio.run(ask())


@pytest.fixture(scope="module")
def exporter(tmp_path_factory):
    with ControlPlane(tmp_path_factory.mktemp("control-plane")) as plane, Nodes(plane.cluster) as nodes:
        api = plane.cluster.api
        nodes.join("only", Shape({"cpu": "99", "memory": "490Gi"}))
        for name, replicas, cores, rest, _ in WORK:
            api.create(deployment(name, replicas, requests=requests(cores), **rest), "default")
        once = deployment("done", 1, requests=requests(9), restartPolicy="Never")["spec"]["template"]
        job = {"apiVersion": "batch/v1", "kind": "Job", "metadata": {"name": "done"}, "spec": {"template": once}}
        api.create(job, "default")
        phases = ["Pending"] * 2 + ["Running"] * 6 + ["Succeeded"]
        wait_for(lambda: sorted(pod["status"]["phase"] for pod in api.items(POD)) == phases, what="pods", timeout=180)
        with KubeStateMetrics(plane.cluster) as exporter:
            yield exporter


def scraping(folder, exporter, *targets, **job):
    """A Prometheus that scrapes the exporter once for each set of target labels."""
    prometheus = Prometheus(folder)
    configs = [{"targets": [exporter.address], "labels": labels} for labels in targets]
    prometheus.scrape(jobs=[{"job_name": "kube-state-metrics", "static_configs": configs, **job}])
    return prometheus


def await_scrapes(prometheus, count):
    wait_for(lambda: prometheus.query(f"count(kube_pod_info) == {9 * count}"), what="every pod to be scraped")


@pytest.mark.parametrize("honor_labels", [True, False])
def test_requests_are_summed_once_as_the_scheduler_counts_them(tmp_path, exporter, honor_labels):
    # The labels that the Prometheus Operator gives to two replicas.
    replicas = [{"namespace": "monitoring", "container": "exporter", "pod": pod, "instance": pod} for pod in "ab"]
    with scraping(tmp_path, exporter, *replicas, honor_labels=honor_labels) as prometheus:
        await_scrapes(prometheus, 2)
        assert instant(prometheus, QUERIES["cpu"]) == instant(prometheus, QUERIES["cpu"] + OR_ZERO) == CORES
        assert instant(prometheus, QUERIES["memory"]) == 2 * CORES * GIB
        gpus = QUERIES["cpu"].replace('"cpu"', '"nvidia_com_gpu"') + OR_ZERO
        assert instant(prometheus, gpus) == 0
        with pytest.raises(QueryError, match="no series"):
            instant(prometheus, gpus, at=time.time() - 3600)


def test_two_clusters_in_one_store_are_refused_until_one_is_chosen(tmp_path, exporter):
    with scraping(tmp_path, exporter, {"cluster": "east"}, {"cluster": "west"}) as prometheus:
        await_scrapes(prometheus, 2)
        for query in QUERIES.values():
            with pytest.raises(QueryError, match="differ in cluster; select one"):
                instant(prometheus, query)
        assert instant(prometheus, QUERIES["cpu"].replace("{", '{cluster="east", ')) == CORES


def test_pods_that_cannot_be_told_apart_give_no_answer_rather_than_a_low_one(tmp_path, exporter):
    drop = [{"action": "labeldrop", "regex": "uid"}]
    with scraping(tmp_path, exporter, {}, metric_relabel_configs=drop) as prometheus:
        await_scrapes(prometheus, 1)
        for query in QUERIES.values():
            with pytest.raises(QueryError, match="no series"):
                instant(prometheus, query + OR_ZERO)


def test_the_manuals_rates_are_right_with_scrapes_a_minute_apart_and_outlast_a_missed_one(tmp_path):
    queries = {yaml.safe_load(text) for text in re.findall(r'query: ("?sum\(\w*rate\(.*?\]\)\)"?)', MANUAL)}
    assert len(queries) > 1
    now, prometheus = time.time() // 1, Prometheus(tmp_path)
    times = [now - 60 * age for age in range(30, -1, -1) if age != 12]
    prometheus.back_fill({"http_requests_total": [(at, 7 * (at - now + 9999)) for at in times]})
    with prometheus:
        for query in queries:
            assert [instant(prometheus, query, now - age) for age in range(0, 120, 17)] == pytest.approx([7] * 8)
            assert min(instant(prometheus, query, now - age) for age in range(420, 780, 17)) > 7 / 2
        with pytest.raises(QueryError, match="spans several scrapes"):
            instant(prometheus, "sum(rate(http_requests_total[1m]))", now)

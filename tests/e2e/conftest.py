"""Fixtures for tests against a real API server: a local one, or the one that POWERPLAN_TEST_KUBECONFIG names."""

import contextlib
import itertools
import os
from pathlib import Path

import pytest

from hack.cluster.api import MACHINE_DEPLOYMENT, NAMESPACE, POWER_PLAN
from hack.cluster.cluster import Cluster
from hack.cluster.cluster_api import MINIMAL_CRD
from hack.cluster.control_plane import ControlPlane
from hack.cluster.machines import Machines
from hack.cluster.operator import ChartOperator, Operator
from hack.cluster.tools import ROOT

GIVEN_KUBECONFIG = os.environ.get("POWERPLAN_TEST_KUBECONFIG")
NEEDS_LOCAL = "needs the local control plane, and POWERPLAN_TEST_KUBECONFIG names another"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.e2e)
            if GIVEN_KUBECONFIG and item.get_closest_marker("local"):
                item.add_marker(pytest.mark.skip(reason=NEEDS_LOCAL))


@pytest.fixture(scope="session")
def control_plane(tmp_path_factory):
    """One for each pytest process. A test that stops its API server must start it again."""
    if GIVEN_KUBECONFIG:
        pytest.skip(NEEDS_LOCAL)
    with ControlPlane(tmp_path_factory.mktemp("control-plane")) as plane:
        yield plane


@pytest.fixture(scope="session")
def cluster(request, tmp_path_factory):
    """With our CRD and Cluster API's: the real ones when POWERPLAN_TEST_DATA has them, else a minimal one."""
    if GIVEN_KUBECONFIG:
        cluster = Cluster(Path(GIVEN_KUBECONFIG), folder=tmp_path_factory.mktemp("cluster"))
    else:
        cluster = request.getfixturevalue("control_plane").cluster
    data = os.environ.get("POWERPLAN_TEST_DATA")
    real = sorted(Path(data, "crds").glob("cluster.x-k8s.io_*.yaml")) if data else []
    cluster.install_crds(ROOT / "manifests" / "crd.yaml", *real or [MINIMAL_CRD])
    return cluster


@pytest.fixture(scope="session")
def api(cluster):
    return cluster.api


@pytest.fixture
def namespace(cluster):
    name = cluster.new_namespace()
    yield name
    # The local control plane never empties a deleted namespace, and a later cluster-wide operator would see these.
    for kind in (POWER_PLAN, MACHINE_DEPLOYMENT):
        cluster.api.delete(kind, namespace=name)
    cluster.api.delete(NAMESPACE, name)


@pytest.fixture
def machines(api, namespace):
    with Machines(api, namespace) as machines:
        yield machines


@pytest.fixture
def start_operator(cluster, namespace, tmp_path):
    """start_operator(*arguments, env=, kubeconfig=, namespaces=, wait=) starts a process, by default for `namespace`.

    Its Lease is in `namespace`, and its log is shown if the test fails.
    """
    if GIVEN_KUBECONFIG:
        pytest.skip(NEEDS_LOCAL)
    numbers = itertools.count(1)
    with contextlib.ExitStack() as stack:

        def start(*arguments, kubeconfig=None, namespaces=(namespace,), wait=True, **options):
            operator = Operator(
                kubeconfig or cluster.kubeconfig_for(namespace),
                *(f"--namespace={name}" for name in namespaces),
                *arguments,
                log=tmp_path / f"operator-{next(numbers)}.log",
                **options,
            )
            stack.callback(lambda: print(f"{operator.log_file}:\n{operator.log()[-6000:]}"))
            stack.callback(operator.stop)
            operator.start(wait=wait)
            return operator

        yield start


@pytest.fixture
def operator(request, cluster, namespace):
    """A running operator that serves `namespace`: a local process or, on a given cluster, the chart's."""
    if not GIVEN_KUBECONFIG:
        return request.getfixturevalue("start_operator")()
    operator = ChartOperator(cluster)
    operator.start()
    return operator

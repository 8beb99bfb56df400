import pytest

from tests.e2e.operator.faults import FaultyApi
from tests.e2e.operator.plans import Plans


@pytest.fixture
def plans(cluster, namespace):
    return Plans(cluster, namespace)


@pytest.fixture
def faulty(control_plane, cluster, namespace, tmp_path):
    with FaultyApi(cluster, namespace, tmp_path) as proxy:
        yield proxy

"""These tests install things for a whole cluster, so they keep to a control plane of their own."""

from pathlib import Path

import pytest

from hack.cluster.control_plane import ControlPlane


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.local)
    return (yield)


@pytest.fixture
def bare(tmp_path):
    """A cluster with nothing installed, not even the CRD."""
    with ControlPlane(tmp_path / "control-plane") as plane:
        yield plane.cluster

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder that holds other people's data/ and crds/, which this repository cannot carry."""
    folder = os.environ.get("POWERPLAN_TEST_DATA")
    if not folder:
        pytest.skip("POWERPLAN_TEST_DATA is not set")
    return Path(folder)

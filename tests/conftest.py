import os
from pathlib import Path

import pytest
import unestimated
from hypothesis import HealthCheck, settings
from problems import DUCT
from running import starts_a_process

import wavepod
from wavepod.runtime.stack import require

# Tests import the inner modules directly, which count on MPI being loaded.
require("dolfinx")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if starts_a_process(item.function):
            item.add_marker(pytest.mark.own_process)


@pytest.fixture(scope="session")
def corpus():
    """The folder of other people's meshes and their reference traces."""
    folder = os.environ.get("WAVEPOD_CORPUS")
    if not folder:
        pytest.skip("WAVEPOD_CORPUS does not name a folder of reference meshes")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def duct():
    return wavepod.assemble(DUCT)


@pytest.fixture(scope="session")
def duct_model(duct):
    return unestimated.run(duct, tolerance=1e-4).model

import pytest
from problems import DUCT

import wavepod


@pytest.fixture(scope="package")
def duct():
    return wavepod.assemble(DUCT)


@pytest.fixture(scope="package")
def duct_model(duct):
    return wavepod.run(duct, tolerance=1e-4).model

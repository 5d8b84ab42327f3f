import pytest

import econfactor as ef
from econfactor_cce import simulate


@pytest.fixture(scope="session")
def munnell():
    return ef.datasets.munnell()


@pytest.fixture(scope="session")
def panel():
    return simulate.static_panel(1, n_entities=40, n_periods=30)[0]

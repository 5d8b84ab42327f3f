import gc
import os
from pathlib import Path

# Test workers run side by side, so each keeps to one BLAS thread.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from econfactor._registry import registry


def pytest_collection_finish():
    gc.freeze()  # The libraries now loaded need not be searched for garbage again and again.


@pytest.fixture(autouse=True)
def restored_registry():
    """What one test registers or removes, no other test sees."""
    found = registry()
    before = {kind: dict(classes) for kind, classes in found.classes.items()}, dict(found.origins)
    yield
    found.classes, found.origins = before


@pytest.fixture(scope="session")
def data_dir():
    """The folder of third-party data that may not be redistributed."""
    folder = os.environ.get("ECONFACTOR_TEST_DATA")
    if not folder:
        pytest.skip("needs third-party data: set ECONFACTOR_TEST_DATA to their folder")
    if not Path(folder, "reference", "panel.json").is_file():
        pytest.fail(f"ECONFACTOR_TEST_DATA is '{folder}', which has no reference/panel.json")
    return Path(folder)

import gc
import os
from pathlib import Path

import pytest


def pytest_collection_finish():
    """The imported libraries and the collected tests are millions of objects, which the collector need not visit."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public validation data, which cannot be shipped with the project."""
    folder = os.environ.get("COSIM_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("COSIM_REFERENCE_DATA does not name the folder of public validation data")
    return Path(folder).resolve()

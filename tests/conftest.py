import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party data. Tests that need it skip where it is absent."""
    folder = Path(os.environ.get("DDM_REAL_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the third-party data is not here: set DDM_REAL_DATA to its folder")
    return folder

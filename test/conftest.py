import os
from pathlib import Path

import pytest

# The tests run side by side, and idle BLAS threads spin on the cores that the others need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which is not part of the repository."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("KOOPMAN_DATA", default))
    if not folder.is_dir():
        pytest.skip(f"the public data is not at {folder}; set KOOPMAN_DATA")
    return folder

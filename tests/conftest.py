import os
from pathlib import Path

import pytest
from hypothesis import settings

# Each test process has about one core, and idle BLAS threads would spin on the others'. NumPy reads this as it loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def outside():
    """The folder of public data and reference fits (`data/`, `reference/`), which their licences keep out of here."""
    folder = os.environ.get("SEQDESIGN_DATA")
    if not folder:
        pytest.skip("SEQDESIGN_DATA does not name the folder of outside data")
    return Path(folder)


@pytest.fixture(scope="session")
def require():
    """require(found, what): skip without a real part, but fail where CI should have installed it."""

    def check(found, what):
        if not found:
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{what} is not installed")
        return found

    return check

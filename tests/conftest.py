import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["pytester"]
# pytester gives each run a new home folder, where Matplotlib would spend seconds listing the fonts again.
os.environ.setdefault("MPLCONFIGDIR", matplotlib.get_cachedir())

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of other people's recordings, which the repository cannot hold."""
    if not SHARED_DATA.is_dir():
        pytest.skip("shared data is absent: ../shared/data")
    return SHARED_DATA

import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from rig.report import html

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


@pytest.fixture(scope="session", autouse=True)
def _each_plot_drawn_once():
    """Many tests' runs give the very same plots, and Matplotlib takes a tenth of a second for each."""
    draw, drawn = html.render_svg, {}

    def render_svg(plot, simulated):
        if (key := (plot.model_dump_json(), simulated)) not in drawn:
            drawn[key] = draw(plot, simulated)
        return drawn[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(html, "render_svg", render_svg)
        yield

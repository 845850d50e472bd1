import edfio
import numpy as np
import pytest

from rig.bench.injection import Injection
from rig.benches import open_bench
from rig.errors import InputError
from rig.records.signal_file import save_device_signal
from rig.setup import Setup
from signal_gen.sleeper import synthesize


@pytest.fixture(scope="module")
def capture():
    with open_bench(Setup.choose()) as bench:
        return bench.play(Injection(synthesize(20, 1, spindles_per_minute=12), lead_in_s=5))


@pytest.mark.parametrize(
    ("name", "read", "error_uv"), [("a.bdf", edfio.read_bdf, 1e-3), ("a.EDF", edfio.read_edf, 0.02)]
)
def test_the_file_holds_the_devices_samples_and_when_it_sounded(capture, tmp_path, name, read, error_uv):
    save_device_signal(capture, tmp_path / name)
    file, raw_uv = read(tmp_path / name), capture.device.stream("raw_uv")[:]
    assert file.labels == ("raw", "filtered", "standardized")
    assert (file.signals[0].sampling_frequency, file.signals[0].physical_dimension) == (250, "uV")
    assert file.signals[0].data[: len(raw_uv)] == pytest.approx(raw_uv, abs=error_uv)
    sounds_s = np.array([a.onset for a in file.annotations if a.text == "sound"])
    decided_s = capture.device.stream("decisions")[:] / 250
    assert len(sounds_s) > 0
    assert sounds_s - decided_s[-len(sounds_s) :] == pytest.approx(0.003 + 0.020 + 0.004, abs=0.002)
    assert sum(a.text == "spindle" for a in file.annotations) == len(capture.spindles_s)


def test_another_suffix_is_refused(capture, tmp_path):
    with pytest.raises(InputError, match=r"\.bdf or \.edf"):
        save_device_signal(capture, tmp_path / "a.csv")

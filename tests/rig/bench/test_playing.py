"""What every bench does round its instruments, tried on the simulated ones."""

import numpy as np
import pytest

from rig.bench.dac_range import limit_to_dac_range
from rig.bench.injection import ElectrodeChange, Injection
from rig.checks.common.detector_output import sample_to_sound_s
from rig.checks.sounds import plain_spindles
from rig.errors import BenchFault, InputError, NotSupported
from rig.setup import Setup
from rig.sim.bench import SimBench
from signal_gen import waveforms
from signal_gen.recording import Recording
from signal_gen.spans import locate


@pytest.fixture
def bench():
    return SimBench(Setup.choose(settings=["sim.adc_ppm=-4000"])).build()


def test_a_long_signal_is_played_in_segments_with_the_joins_unscored(bench):
    bench.dac.max_samples = 45_000
    capture = bench.play(Injection(plain_spindles(120, 1, "eeg")))
    assert capture.scored_s == pytest.approx(np.array([(0, 39.5), (49.8, 79.7), (90, 120)]), abs=0.1)
    decided_s, delays_s = sample_to_sound_s(capture)
    watched = locate(capture.scored_s, decided_s) >= 0
    assert watched.sum() > 20
    assert delays_s[watched] == pytest.approx(0.003 + 0.020 + 0.004, abs=0.001)


def test_a_signal_beyond_the_limit_is_refused_before_anything_plays(bench):
    bench.dac.load = bench.device.start = None
    with pytest.raises(InputError, match="sine: the signal reaches 6000 µV"):
        bench.play(Injection(waveforms.sine(5, 10, 6000)))


def test_clipping_is_asked_for_noted_and_unscored():
    samples_uv = np.full(6000, 20_000.0)
    samples_uv[3000] += 900
    with pytest.raises(InputError, match="--clip"):
        limit_to_dac_range(Injection(Recording(samples_uv, 100), fit="centre"), 500)
    played = limit_to_dac_range(Injection(Recording(samples_uv, 100), fit="clip"), 500).recording
    assert (played.samples_uv[:].min(), played.samples_uv[:].max()) == (0, 425)
    assert played.scored_s.tolist() == [[0, 29.5], [32, 60]]
    assert ["offset of 20000" in played.notes[0], "clipped" in played.notes[1]] == [True, True]


def test_after_a_fault_the_dac_rests_and_the_device_stops(bench):
    calls = []

    def fail(tick):
        raise BenchFault("the DAC hung")

    bench.dac.play, bench.dac.rest, bench.device.abort = (
        fail,
        lambda: calls.append("rest"),
        lambda: calls.append("abort"),
    )
    with pytest.raises(BenchFault, match="hung"):
        bench.play(Injection(waveforms.flat(2)))
    assert calls == ["rest", "abort"]


def test_electrode_changes_need_a_switch_box(bench):
    bench.electrodes = None
    with pytest.raises(NotSupported, match="switch box"):
        bench.play(Injection(waveforms.flat(2), electrodes=(ElectrodeChange(0, 150),)))

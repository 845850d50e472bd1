import numpy as np
import pytest

from rig.errors import BenchFault
from rig.measure.alignment import align
from rig.measure.clocks import fit_sync
from signal_gen.recording import Recording

SENT_S = np.cumsum(np.random.default_rng(0).uniform(0.2, 0.6, 600))


def probe_clock(times_s):
    """Far from the DAC's, 80 ppm fast, and wandering."""
    return 1.7e3 + times_s * (1 + 80e-6) + 2e-4 * np.sin(times_s / 40)


def test_the_fit_bears_lost_late_and_spurious_edges():
    seen_s = probe_clock(SENT_S) + np.random.default_rng(1).normal(0, 5e-6, 600)
    seen_s[50::70] += 0.004
    seen_s = np.sort(np.r_[np.delete(seen_s, [0, 100, 333]), 1.7e3 - 3, 1.8e3])
    times_s = np.linspace(0, SENT_S[-1], 500)
    assert fit_sync(SENT_S, seen_s)(probe_clock(times_s)) == pytest.approx(times_s, abs=2e-5)


@pytest.mark.parametrize(
    "seen_s",
    [
        np.empty(0),
        probe_clock(SENT_S[:400]),
        probe_clock(SENT_S[:-4]),
        probe_clock(np.delete(SENT_S, range(200, 205))),
        probe_clock(SENT_S) + 0.5 * (SENT_S > 100),
        probe_clock(SENT_S) + 0.005 * (SENT_S > 100),
        np.arange(600) * 0.4,
    ],
    ids=["no line", "lost", "lost at the end", "gap", "step", "small step", "another signal"],
)
def test_a_broken_sync_line_is_a_bench_fault(seen_s):
    with pytest.raises(BenchFault, match="sync"):
        fit_sync(SENT_S, seen_s)


def eeg(times_s):
    rng = np.random.default_rng(2)
    return sum(np.sin(2 * np.pi * f * times_s + rng.uniform(0, 7)) * 20 / f for f in rng.uniform(1, 28, 150))


@pytest.mark.parametrize(("rate_hz", "sign"), [(250, 1), (251.25, 1), (248.75, -1), (255, 1)])
def test_the_devices_samples_are_timed_from_their_content(rate_hz, sign):
    times_s = np.arange(round(104 * rate_hz)) / rate_hz - 1.2345
    raw_uv = 5000 + sign * eeg(times_s) + 30 * np.sin(2 * np.pi * 60 * times_s)
    recording = Recording(eeg(np.arange(10_000) / 100), 100)
    samples, found_s = np.array(align(raw_uv, recording, (0, 100), 0)).T
    assert found_s == pytest.approx(samples / rate_hz - 1.2345, abs=1e-4)
    assert found_s[-1] > 97


def test_a_stream_without_the_signal_gives_no_times():
    noise = np.random.default_rng(3).normal(size=6000)
    assert align(noise, Recording(eeg(np.arange(2000) / 100), 100), (0, 20), 0) == []

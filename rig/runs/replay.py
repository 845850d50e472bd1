"""Playing the user's recordings through the device."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rig.bench.capture import Capture
from rig.bench.dac_range import limit_to_dac_range
from rig.bench.injection import SETTLE_S, Injection
from rig.benches import abilities_of, open_bench
from rig.checks import Brief
from rig.checks.common.night_figures import stages_said
from rig.checks.delay import DELAY
from rig.checks.detection import DETECTION
from rig.errors import BenchFault
from rig.measure.findings import Findings
from rig.measure.staging import smoothed
from rig.profile import Profile
from rig.records.atomic import write_text
from rig.records.record import Header, Record
from rig.report.sheets import stages_csv, stimuli_csv
from rig.runs.engine import Run
from rig.runs.events import CheckProgress, Listener, calling
from rig.runs.moda import identity_of, moda_doubts
from rig.runs.modes import knowing_mode
from rig.setup import Setup
from signal_gen.readers.artefacts import Survey, unscored
from signal_gen.recording import Recording
from signal_gen.spans import subtract, total_s, unite

__all__ = ["MEASURED", "replay"]

MEASURED = (*DELAY.measures, *DETECTION.measures)
_TRIALS = 40  # detection latency is less the constant delay, so that is measured first


def replay(
    setup: Setup,
    recordings: Sequence[Recording],
    out: Path,
    *,
    limits: Profile | None = None,
    data: Mapping[str, Any] | None = None,
    clip: bool = False,
    traces: bool = True,
    save_signal: bool = False,
    note: str = "",
    jobs: int = 1,
    resume: bool = False,
    progress: CheckProgress | None = None,
    listeners: Sequence[Listener] = (),
) -> tuple[Record, Findings]:
    """For one recording, this also writes `stimuli.csv`, `stages.csv` if it stages, and if asked `device.bdf`."""
    profile = knowing_mode(limits or Profile(), setup)
    profile = profile.model_copy(update={"checks": [DELAY.name, DETECTION.name], "trials": _TRIALS})
    abilities_of(setup)  # a wrong bench file is refused before the folder is touched
    handling = {"clip": clip, "no_traces": not traces, "save_signal": save_signal}
    data = {**(data or {}), **{key: True for key, chosen in handling.items() if chosen}}
    if "files" not in data:
        data["recordings_sha256"] = identity_of(recordings)
    if profile.mode.events != "spindles":
        recordings = [replace(recording, events=profile.mode.events) for recording in recordings]
    if clip:
        recordings = _clipped(setup, recordings)
    reservations = _too_little(sum(total_s(recording.scored_spans_s) for recording in recordings))
    header = Header.of(
        "replay", setup, profile, data=data, note=note, reservations=reservations, doubts=moda_doubts(data)
    )
    alone = len(recordings) == 1
    brief = Brief.of(
        setup, profile, recordings=recordings, clip=clip, traces=traces, keep_signals=alone and save_signal
    )
    played: list[Capture] = []
    with Run.open(out, header, resume=resume, listeners=[*listeners, calling(progress)]) as run:
        with run.runner(setup, brief, jobs=jobs, on_capture=played.append) as runner:
            runner.run_all()
        result = runner.results.get(DETECTION.name)
        if alone and result is not None and result.status == "finished":
            capture = (played or run.folder.captures(DETECTION.name))[-1]  # an earlier attempt may have played it
            write_text(out / "stimuli.csv", stimuli_csv(capture.stimuli_s))
            if (said := stages_said(capture)) is not None:
                write_text(out / "stages.csv", stages_csv(said, smoothed(said)))
            if save_signal and "raw_uv" in capture.device.streams:
                from rig.records.signal_file import save_device_signal

                save_device_signal(capture, out / "device.bdf")
        return run.conclude()


def _too_little(scored_s: float) -> list[str]:
    if not scored_s:
        return ["Nothing of the signal is scored"]
    return [f"Only {scored_s:.1f} s of the signal is scored"] if scored_s < SETTLE_S else []


def _clipped(setup: Setup, recordings: Sequence[Recording]) -> Sequence[Recording]:
    """Within the bench's range. A peak deafens the standardizer for far longer than it lasts, and that is unscored."""
    try:
        with open_bench(setup) as bench:
            limit_uv = bench.limit_uv
    except BenchFault:  # the run meets it again, and records it
        return recordings
    clipped = []
    for recording in recordings:
        # Peaks in time that is not scored count too, since the recovery may outlast it.
        limited = limit_to_dac_range(Injection(replace(recording, scored_s=None), fit="clip"), limit_uv).recording
        if len(peaks_s := subtract(unite([0.0, recording.duration_s]), limited.scored_spans_s)):
            recovery_s = Survey.of(limited.samples_uv, limited.rate_hz).with_recovery(peaks_s)
            recording = unscored(replace(limited, scored_s=recording.scored_s), peaks_s, recovery_s, "clipped")
        clipped.append(recording)
    return clipped

"""Playing the user's recordings through the device."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rig.bench.capture import Capture
from rig.bench.injection import SETTLE_S
from rig.benches import abilities_of
from rig.checks import Brief
from rig.checks.delay import DELAY
from rig.checks.detection import DETECTION
from rig.measure.findings import Findings
from rig.profile import Profile
from rig.records.atomic import write_text
from rig.records.record import Header, Record
from rig.report.sheets import stimuli_csv
from rig.runs.engine import Run
from rig.runs.events import CheckProgress, Listener, calling
from rig.runs.moda import identity_of, moda_doubts
from rig.setup import Setup
from signal_gen.recording import Recording
from signal_gen.spans import total_s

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
    """For one recording, this also writes `stimuli.csv` and, if asked, the device's own signal as `device.bdf`."""
    profile = (limits or Profile()).model_copy(update={"checks": [DELAY.name, DETECTION.name], "trials": _TRIALS})
    scored_s = sum(total_s(recording.scored_spans_s) for recording in recordings)
    reservations = [f"Only {scored_s:.1f} s of the signal is scored"] if scored_s < SETTLE_S else []
    abilities_of(setup)  # a wrong bench file is refused before the folder is touched
    handling = {"clip": clip, "no_traces": not traces, "save_signal": save_signal}
    data = {**(data or {}), **{key: True for key, chosen in handling.items() if chosen}}
    if "files" not in data:
        data["recordings_sha256"] = identity_of(recordings)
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
            if save_signal and "raw_uv" in capture.device.streams:
                from rig.records.signal_file import save_device_signal

                save_device_signal(capture, out / "device.bdf")
        return run.conclude()

"""The record of a program's run on the virtual board."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rig.checks.check import not_run
from rig.loopback.board.program import ProgramRun, require_program, run_program
from rig.loopback.board.virtual import breaches_of
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.phase import phase_findings, phases_deg
from rig.measure.scoring import Scored, latency_histogram, score_stimuli
from rig.profile import Profile
from rig.records.atomic import write_text
from rig.records.clearing import BOARD_FILES
from rig.records.record import Header, Record
from rig.report.sheets import stimuli_csv
from rig.runs.endings import ending
from rig.runs.engine import Run, finished
from rig.runs.events import CheckStarted
from rig.setup import Setup
from signal_gen.recording import Recording

MEASURED = (
    *("stimulus_f1", "stimulus_precision", "stimulus_recall", "onset_to_sound", "spindle_density"),
    *("stimulus_phase", "phase_locking", "datasheet_breaches", "unread_frames"),
)


def measure_program(
    command: Sequence[str],
    recording: Recording,
    setup: Setup,
    out: Path,
    *,
    limits: Profile,
    data: Mapping[str, Any],
    note: str = "",
    start_pin: str = "auto",
    start_timeout_s: float = 60,
) -> tuple[Record, Findings]:
    """Run it, and write the record, the reports and `stimuli.csv`."""
    require_program(command)
    header = Header(
        command="board",
        bench_name="loopback",
        seed=setup.seed,
        settings=setup.overrides,
        profile=Profile(name=limits.name, checks=["board"], trials=limits.trials, limits=limits.limits),
        data={**data, "program": list(command), "start_pin": start_pin},
        note=note,
    )
    with Run.open(out, header) as engine:
        engine.emit(CheckStarted("board"))
        run = run_program(
            command, recording, setup, start_pin=start_pin, start_timeout_s=start_timeout_s, files_to=out / BOARD_FILES
        )
        heard_s = run.sounds_s[(run.sounds_s >= 0) & (run.sounds_s <= recording.duration_s)]
        write_text(out / "stimuli.csv", stimuli_csv(heard_s))
        findings = _of_the_bus(run.report, start_pin) | _of_the_sounds(run, recording)
        if run.exception and run.error is None:
            doubt = f"The program printed a traceback, so part of it may have crashed: {run.exception}"
            findings.notes.append(doubt)
            engine.folder.header = header.model_copy(update={"doubts": [doubt]})
        outcome = {"status": "finished"} if run.error is None else ending(run.error)
        engine.store(finished("board", findings, simulated=True, **outcome))
        return engine.conclude()


def _of_the_sounds(run: ProgramRun, recording: Recording) -> Findings:
    if not run.report.get("frames_read"):
        return Findings(notes=["The program read no frame, so no signal was played. Its sounds count from its start."])
    played = recording.crop(0, run.played_s)
    scored = Scored(run.sounds_s, played.spindles_s, played.scored_spans_s, recording.name)
    findings = score_stimuli([scored])
    if played.spindles_s is not None:
        findings.estimates["detection_latency"] = not_run("it needs the constant delay, which qualify measures")
        findings.plots += latency_histogram([scored])
    findings |= phase_findings([scored], [phases_deg(recording, run.sounds_s)], None, recording.events)
    findings.notes += recording.notes
    if run.played_s < recording.duration_s:
        findings.notes.append(f"The run ended {run.played_s:.1f} s into the signal, and the rest is not scored.")
    if early := int((run.sounds_s < 0).sum()):
        findings.notes.append(f"Sounds played before the first frame was read are left out: {early}.")
    return findings


def _of_the_bus(report: Mapping[str, Any], start_pin: str) -> Findings:
    if not report:
        return Findings()
    conversions = report["frames_read"] + report["frames_unread"]
    findings = Findings(
        estimates={
            "datasheet_breaches": intervals.exact(sum(report["breaches"].values()), report["transfers"]),
            "unread_frames": intervals.exact(report["frames_unread"], conversions),
        },
        notes=[f"Breach of the data sheet: {breach} ({count} times)." for breach, count in breaches_of(report).items()],
    )
    if not report["transfers"]:
        findings.notes.append("The program made no SPI transfer. A Python run with -I, -E or -S sees no virtual board.")
    elif conversions and report["start_pin_high"] and start_pin == "auto":
        findings.notes.append("The program never sent START, so on a real board it needs the START pin high.")
    return findings

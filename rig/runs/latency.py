"""Characterizing the constant delay: short batches, so that there are running statistics and Ctrl-C loses little."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from rig.bench.capture import Capture
from rig.benches import abilities_of
from rig.checks import Brief
from rig.checks.common.pulse_trials import trials
from rig.checks.profile import MOST_TRIALS
from rig.drivers.board.settings import usual_profile
from rig.errors import InputError
from rig.measure import intervals
from rig.measure.findings import Findings, Panel, Plot, Table, series
from rig.measure.measurement import Estimate
from rig.measure.quantity import Need
from rig.measure.wording import value_text, with_interval
from rig.profile import Profile
from rig.records.atomic import write_text
from rig.records.record import SETTLED, CheckResult, Header, Record
from rig.report.sheets import as_csv
from rig.runs.engine import Run, finished
from rig.runs.events import Listener
from rig.runs.modes import knowing_mode
from rig.setup import Setup

__all__ = ["measure_latency"]

SWEEP = "sweep"  # the name of the result that sums up the points
_BATCH = 10
_COLUMNS = ("edge_s", "sound_s", "pin_to_sound_ms", "constant_delay_ms", "filter_ms", "audio_ms")
_SWEPT = ("constant_delay", "constant_delay_jitter", "filter_delay", "inference_delay", "audio_delay")


def measure_latency(
    setup: Setup,
    profile: Profile,
    out: Path,
    *,
    sweep: Mapping[str, Setup] | None = None,
    note: str = "",
    say: Callable[[str], None] = lambda line: None,
    listeners: Sequence[Listener] = (),
) -> tuple[Record, Findings]:
    """`sweep` gives a setup for each point, by its label. Each point is judged, and stored as a check of its own.

    `say` is given the running statistics after each batch.
    """
    if profile.trials > MOST_TRIALS:
        raise InputError(f"--trials {profile.trials:,}: the limit is {MOST_TRIALS:,}")
    profile = knowing_mode(profile, setup)
    points = sweep or {"delay": setup}
    for point in points.values():
        abilities_of(point)  # a wrong bench file is refused before the folder is touched
        if usual_profile(point) == "wires":
            raise InputError(f"{point.bench}: board.wires_only: {Need.CONSTANT_DELAY.value}")
    header = Header.of("latency", setup, profile.model_copy(update={"checks": list(points)}), note=note)
    rows: list[list[object]] = []
    with Run.open(out, header, listeners=listeners) as run:
        for label, point in points.items():
            brief = Brief.of(point, profile.model_copy(update={"checks": ["delay"]}), trials_per_batch=_BATCH)
            with run.runner(point, brief, on_capture=_Tally(label, rows, say)) as runner:
                if label == next(iter(points)):
                    run.countdown.expect(dict.fromkeys(points, runner.announce().signal_s["delay"]))
                result = runner.attempt("delay", stored_as=label)
            if result.status not in SETTLED:
                break
        if sweep:
            run.store(finished(SWEEP, _summary(run.folder.results(), list(points))))
        write_text(out / "trials.csv", as_csv(["point", "batch", *_COLUMNS], rows))
        return run.conclude()


class _Tally:
    """Adds each batch's trials to the rows of `trials.csv`, and says the running statistics."""

    def __init__(self, label: str, rows: list[list[object]], say: Callable[[str], None]) -> None:
        self._label, self._rows, self._say = label, rows, say
        self._delays_ms: list[float] = []
        self._batches = 0

    def __call__(self, capture: Capture) -> None:
        batch = trials(capture)
        self._batches += 1
        self._delays_ms += batch.constant_delay_ms.tolist()
        columns = np.column_stack([getattr(batch, name) for name in _COLUMNS]).round(6).tolist()
        self._rows += ([self._label, self._batches, *values] for values in columns)
        mean, jitter = intervals.mean(self._delays_ms), intervals.standard_deviation(self._delays_ms)
        self._say(f"{self._label}: {mean.n} trials, {with_interval(mean)} ms, jitter {value_text(jitter)} ms")


def _summary(results: Sequence[CheckResult], labels: list[str]) -> Findings:
    found = {result.name: result.findings.estimates for result in results}
    key = labels[0].partition("=")[0]
    points = {label.partition("=")[2]: found[label] for label in labels if label in found}
    rows = [[value, *(with_interval(each.get(name, Estimate())) for name in _SWEPT)] for value, each in points.items()]
    findings = Findings(tables=[Table(title=f"Sweep of {key}, in ms", columns=[key, *_SWEPT], rows=rows)])
    try:
        x = [float(value) for value in points]
    except ValueError:
        return findings
    y = np.array([each.get("constant_delay", Estimate()).value for each in points.values()], dtype=float)
    panel = Panel(y_label="constant delay, ms", series=[series("", "points", x, y)])
    return findings | Findings(plots=[Plot(title=f"Sweep of {key}", x_label=key, panels=[panel])])

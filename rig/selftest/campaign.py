"""Giving each of some mutants some checks, until one fails.

A process makes all its checks and reports each; the parent ends it at the first failure that the unedited firmware does
not share. So no mutant waits for the unedited firmware, and a false alarm stops none.
"""

import shutil
import tempfile
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from rig.benches import abilities_of
from rig.checks import Brief
from rig.errors import InputError
from rig.interrupts import interrupts_postponed, raise_if_interrupted, signals_as_interrupts
from rig.model import check_model
from rig.parallel import CAN_FORK
from rig.profile import Profile, overridden
from rig.records.record import SETTLED, CheckResult
from rig.runs.endings import ending
from rig.runs.forecast import forecast
from rig.runs.runner import Runner
from rig.selftest.confined import Confined, allow_processor_time, wait_for_any
from rig.selftest.fate import CheckSummary, Fate, fate_of
from rig.selftest.mutants import Mutant
from rig.selftest.run import for_failures_only
from rig.setup import Setup

# Processor time for one check: a fixed part, and a share of its signal's length. Long signals need about a thousandth.
CHECK_S = 120.0
_SHARE_OF_SIGNAL = 0.01


@dataclass(frozen=True)
class Campaign:
    fates: list[Fate]  # in the order of the mutants given
    baseline: list[CheckSummary]  # of the unedited firmware

    @property
    def survivors(self) -> list[Mutant]:
        return [fate.mutant for fate in self.fates if not fate.caught_by]

    @property
    def false_alarms(self) -> list[str]:
        return list(dict.fromkeys(name for check in self.baseline for name in check.failed))


def require_simulator(setup: Setup) -> None:
    if setup.bench != "sim":
        raise InputError(f"--bench {setup.bench}: mutants run only on sim")
    if not CAN_FORK:
        raise InputError("mutants run only on Linux")


def try_mutants(
    setup: Setup,
    profile: Profile,
    mutants: Sequence[Mutant],
    checks: Sequence[str] | None = None,
    *,
    jobs: int = 1,
    on_fate: Callable[[Fate], None] = lambda fate: None,
) -> Campaign:
    """`checks` are the profile's unless given, and run in the runner's order, under the profile's limits.

    It keeps no files. `on_fate` hears of each mutant as it ends.
    """
    require_simulator(setup)
    wanted = profile.checks if checks is None else overridden(profile, {"checks": list(checks)}).checks
    if not wanted:
        raise InputError(f"{profile.name}: there are no checks to give the mutants")
    # The profile's other checks stay listed, so that one still runs where another needs its measurements.
    brief = Brief.of(setup, for_failures_only(profile, list(dict.fromkeys([*profile.checks, *wanted]))))
    # These two also import the checks, the simulator, SciPy and LiteRT, once for all the processes.
    check_model(setup.model, on_this_host=True)
    signal_s = {name: s for name, s in forecast(brief, abilities_of(setup)).signal_s.items() if name in wanted}
    with (
        signals_as_interrupts(),
        threadpool_limits(1, "blas"),
        tempfile.TemporaryDirectory(prefix="portirig-mutants-") as scratch,
    ):
        unedited = _snapshot(setup, Path(scratch, "unedited"))
        for mutant in mutants:
            if not mutant.is_of(unedited):
                raise InputError(f"{setup.firmware / mutant.file}: changed since the mutant {mutant.name} was listed")
        trials = [_Trial(mutant, Path(scratch, str(number))) for number, mutant in enumerate([None, *mutants])]
        _Scheduler(setup, brief, signal_s, unedited, trials, on_fate).run(max(jobs, 1))
    return Campaign([trial.fate for trial in trials if trial.fate is not None], trials[0].made)


def _snapshot(setup: Setup, copy: Path) -> Path:
    """A campaign takes an hour, in which the firmware's author may go on working."""
    for path in setup.firmware_files():
        target = copy / path.relative_to(setup.firmware)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, target)
    return copy


@dataclass(eq=False)
class _Trial:
    mutant: Mutant | None  # None for the unedited firmware
    tree: Path
    made: list[CheckSummary] = field(default_factory=list)
    fate: Fate | None = None


class _Scheduler:
    """The first of the trials is the unedited firmware's."""

    def __init__(
        self,
        setup: Setup,
        brief: Brief,
        signal_s: dict[str, float],
        unedited: Path,
        trials: list[_Trial],
        on_fate: Callable[[Fate], None],
    ) -> None:
        self._setup, self._brief, self._signal_s, self._unedited = setup, brief, signal_s, unedited
        self._trials, self._on_fate = trials, on_fate
        self._checks = list(signal_s)
        self._waiting = deque(trials)
        self._running: dict[_Trial, Confined[CheckSummary]] = {}

    def run(self, jobs: int) -> None:
        try:
            while self._waiting or self._running:
                while self._waiting and len(self._running) < jobs:
                    self._start(self._waiting.popleft())
                wait_for_any(self._running.values())
                raise_if_interrupted()
                for trial in list(self._running):
                    self._hear(trial)
                self._decide()
        finally:
            with interrupts_postponed():
                for trial in list(self._running):
                    self._stop(trial)

    def _start(self, trial: _Trial) -> None:
        shutil.copytree(self._unedited, trial.tree)
        if trial.mutant is not None:
            trial.mutant.write_into(trial.tree)
        setup = self._setup.model_copy(update={"firmware": trial.tree})
        left = {name: self._signal_s[name] for name in self._checks[len(trial.made) :]}
        with interrupts_postponed():  # else the process would be known to nobody
            self._running[trial] = Confined(partial(_make_checks, setup, self._brief, left))

    def _stop(self, trial: _Trial) -> None:
        with interrupts_postponed():
            self._running.pop(trial).close()
        shutil.rmtree(trial.tree, ignore_errors=True)

    def _hear(self, trial: _Trial) -> None:
        process = self._running[trial]
        trial.made += process.take()
        if process.ending is not None and len(trial.made) < len(self._checks):
            check = self._checks[len(trial.made)]
            trial.made.append(CheckSummary.of_device_failure(check, f"the process {process.ending}"))
            if len(trial.made) < len(self._checks):  # this may prove a false alarm
                self._waiting.appendleft(trial)
        if process.ending is not None or len(trial.made) == len(self._checks):
            self._stop(trial)

    def _decide(self) -> None:
        for trial in self._trials:
            if trial.mutant is None or trial.fate is not None:
                continue
            trial.fate = fate_of(trial.mutant, trial.made, self._trials[0].made, len(self._checks))
            if trial.fate is not None:
                if trial in self._running:
                    self._stop(trial)
                if trial in self._waiting:
                    self._waiting.remove(trial)
                self._on_fate(trial.fate)


def _make_checks(setup: Setup, brief: Brief, signal_s: dict[str, float]) -> Iterator[CheckSummary]:
    """In the confined process. `Runner.run_all` would stop at a fault of the rig."""
    with Runner(setup, brief) as runner:
        for name, seconds in signal_s.items():
            allow_processor_time(CHECK_S + _SHARE_OF_SIGNAL * seconds)
            try:
                result = runner.attempt(name).model_copy(update={"name": name})  # it may be that of a check it needs
                summary = CheckSummary.of(result, brief.profile)
            except Exception as error:  # if it ended the process, it would count against the firmware
                result = CheckResult(name=name, **ending(error))
                summary = CheckSummary.of(result, brief.profile)
            if result.status not in SETTLED:  # so that the checks which need this one still run
                runner.results[name] = CheckResult(name=name, status="not_run", reason=result.reason)
            yield summary

"""A qualification: the installed pytest suite, run into a folder that this process holds."""

import io
import os
import signal
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any
from unittest import mock

import pytest

from rig.checks import CHECKS, Brief
from rig.errors import InputError
from rig.measure.findings import Findings
from rig.runs.moda import moda_reservations, recordings_of
from rig.profile import Profile
from rig.records.folder import RunFolder
from rig.records.record import CheckResult, Header, Record, now
from rig.report.outputs import publish
from rig.runs.runner import CheckProgress
from rig.setup import Setup

__all__ = ["bench_time_s", "qualify"]

RESTART_S = 3.0  # allowed for starting the device before each injection


def check_profile(profile: Profile) -> None:
    """Refuse a profile that could never give a verdict."""
    if not profile.checks or not profile.limits:
        raise InputError(f"{profile.name}: a profile for qualify needs both checks and limits")
    measured = {name for check in profile.checks for name in CHECKS[check].measures}
    for name in sorted(profile.limits.keys() - measured - {"device_failures"}):
        raise InputError(f"{profile.name}: it limits {name}, which none of its checks measures")


def bench_time_s(setup: Setup, profile: Profile, data: Mapping[str, Any] | None = None) -> dict[str, float]:
    """How long each check takes on a real bench, leaving out the time that instruments need between segments."""
    check_profile(profile)
    brief = Brief.of(setup, profile, recordings=recordings_of(data or {}))
    plans = ((name, CHECKS[name].plan(brief)) for name in profile.checks)
    return {name: sum(i.duration_s + RESTART_S for i in plan if not i.on_twin) for name, plan in plans}


def qualify(
    setup: Setup,
    profile: Profile,
    out: Path,
    *,
    data: Mapping[str, Any] | None = None,
    note: str = "",
    resume: bool = True,
    jobs: int = 1,
    progress: CheckProgress | None = None,
    say: Callable[[str], None] = lambda line: None,
) -> tuple[Record, Findings]:
    check_profile(profile)
    data = dict(data or {})
    header = Header.of("qualify", setup, profile, data=data, note=note, reservations=moda_reservations(data))
    with RunFolder.claim(out, header, resume=resume) as folder:
        if folder.resumed:
            say(f"Resuming the unfinished run in {out}")
        observer = _Observer(folder, progress, say)
        # Many checks share the cores through xdist. A few would leave one idle, so they share them within a check.
        by_check = setup.bench == "sim" and jobs > 1 and len(profile.checks) > 2 * jobs
        sharing = ["-p", "xdist.plugin", f"-n{jobs}", "--dist=worksteal"] if by_check else [f"--portiloop-jobs={jobs}"]
        output = _run_suite([f"--portiloop-attach={out.absolute()}", *sharing], observer)
        stored = {result.name for result in folder.results()}
        if not stored and not observer.interrupted:
            observer.crashes.setdefault(profile.checks[0], ("the suite did not run", output))
        for name, (reason, log) in observer.crashes.items():
            if name not in stored:
                folder.store(CheckResult(name=name, status="bench_fault", reason=reason, log=log, ended=now()))
        return publish(folder)


def _run_suite(arguments: list[str], observer: "_Observer") -> str:
    """Nothing of the user's own pytest set-up may deselect or change a check."""
    isolation = ["-c", os.devnull, "--noconftest", "-p", "no:cacheprovider", "-p", "pytest_portiloop.plugin"]
    suite = ["--pyargs", "pytest_portiloop.suite", "--capture=no", "--assert=plain", "--tb=short", "-Wignore"]
    environment = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": "", "PYTEST_PLUGINS": ""}
    with mock.patch.dict(os.environ, environment), redirect_stdout(io.StringIO()) as output:
        pytest.main([*isolation, *suite, *arguments], plugins=[observer])
    return output.getvalue()


class _Observer:
    """A pytest plugin that keeps the record current, and tells the user how far the run is."""

    def __init__(self, folder: RunFolder, progress: CheckProgress | None, say: Callable[[str], None]) -> None:
        self._folder, self._progress, self._say = folder, progress, say
        self.crashes: dict[str, tuple[str, str]] = {}
        self.interrupted = False
        self._workers: list[int] = []

    def pytest_portiloop_progress(self, check: str, played_s: float, total_s: float) -> None:
        if self._progress is not None:
            self._progress(check, played_s, total_s)

    def pytest_keyboard_interrupt(self) -> None:
        self.interrupted = True
        for pid in self._workers:  # xdist would wait for their checks to end
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGINT)

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_newgateway(self, gateway: Any) -> None:
        self._workers.append(gateway.remote_exec("import os; channel.send(os.getpid())").receive())

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        name = report.nodeid.rpartition("[")[2].removesuffix("]")
        if report.failed:  # this counts only if the check stored no result of its own
            self.crashes[name] = f"the rig failed: {report.longreprtext.splitlines()[-1]}", report.longreprtext
        if report.when == "call":
            try:
                checks = self._folder.checkpoint().checks
            except OSError:
                return  # a full disk is reported when the run ends
            if checks[name].status != "bad_input":
                ended = sum(outcome.status != "pending" for outcome in checks.values())
                self._say(f"{name}: {checks[name].status.replace('_', ' ')} ({ended} of {len(checks)})")

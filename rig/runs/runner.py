"""Running checks on a bench, and turning whatever happens into a stored result."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

from rig.bench.abilities import Abilities
from rig.bench.bench import Bench
from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.bench.joining import Cutter
from rig.benches import abilities_of, open_bench
from rig.checks import CHECKS, Brief, Check
from rig.checks.profile import Profile
from rig.checks.soak import SOAK
from rig.errors import DeviceFailure, InputError, NotSupported
from rig.interrupts import interrupted, interrupts_postponed, raise_if_interrupted
from rig.measure.measurement import Estimate
from rig.records.coverage import code_run_in
from rig.records.folder import RunFolder
from rig.records.judging import measurements_of
from rig.records.record import SETTLED, CheckResult, files_under_test, now
from rig.records.releasing import bench_obstacles
from rig.runs.ahead import Ahead
from rig.runs.countdown import Countdown
from rig.runs.endings import ENDINGS, ending
from rig.runs.events import CheckEnded, CheckProgress, CheckStarted, Event, Listener, Measured, Notice, calling
from rig.runs.forecast import Forecast, carrier_of, forecast, providers_of, why_not
from rig.runs.live_feed import LiveFeed
from rig.runs.looks import before_look, later_rounds
from rig.runs.playing import Player
from rig.runs.twin import without_absent_twin
from rig.setup import Setup

__all__ = ["Runner"]


class Runner:
    """Opens the bench when first needed. Use it in a `with`. What the folder already holds is not played again."""

    def __init__(
        self,
        setup: Setup,
        brief: Brief,
        folder: RunFolder | None = None,
        *,
        jobs: int = 1,
        progress: CheckProgress | None = None,
        on_capture: Callable[[Capture], None] | None = None,
        listeners: Sequence[Listener] = (),
        countdown: Countdown | None = None,
        live: LiveFeed | None = None,
    ) -> None:
        self.setup, self.brief, self.folder, self._live = setup, brief, folder, live
        self._jobs, self._on_capture, self._listeners = jobs, on_capture, [*listeners, calling(progress)]
        self._countdown = countdown or Countdown(real_time=setup.bench != "sim")
        self._bench: Bench | None = None
        self._stamps: object = None
        self._ahead = Ahead(lambda check: [], [])
        self._soaked: Cutter | None = None
        self.results = {} if folder is None else {r.name: r for r in folder.results() if r.status in SETTLED}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._ahead.close()
        if self._bench is not None:
            self._bench.close()

    @property
    def bench(self) -> Bench:
        if self._bench is None:
            bench = open_bench(self.setup, self._jobs)
            try:
                if self.folder is not None:
                    self.folder.use_bench(bench.describe())
            except BaseException:
                bench.close()
                raise
            self._bench = bench
            bench.monitor = self._live if self.brief.traces else None
            if self.brief.profile.qualifies_release and not bench.simulated:
                for obstacle in bench_obstacles([bench.describe()]):
                    self._emit(Notice(f"This run cannot qualify a release: {obstacle}."))
        return self._bench

    @property
    def simulated(self) -> bool:
        return self.setup.bench in ("sim", "loopback") or (self._bench is not None and self._bench.simulated)

    @cached_property
    def _abilities(self) -> Abilities:
        return abilities_of(self.setup)

    def run_all(self, *, fail_fast: bool = False) -> None:
        """The profile's checks, quick ones first, until the bench breaks or the user interrupts."""
        expected = self.announce()
        self._countdown.expect(expected.signal_s)
        for name in self.results:
            self._countdown.end(name)
        if self.setup.bench == "sim" and self._jobs > 1 and not fail_fast:
            self._play_ahead(
                [name for name in expected.signal_s if name not in {*self.results, *expected.checks_not_run}]
            )
        for name in expected.signal_s:
            if fail_fast and (failed := self._first_failure()):
                self._emit(Notice(f"Stopping at the first failure, in {failed}."))
                return
            if self.attempt(name).status not in SETTLED:
                return

    def _play_ahead(self, names: Sequence[str]) -> None:
        """A long run of the whole agent takes one core, and the quick checks leave another idle."""
        long = [
            CHECKS[name]
            for name in names
            if CHECKS[name].on_stand_ins and CHECKS[name].minutes and not CHECKS[name].needs
        ]
        player = Player(self.setup, self.brief, jobs=1)
        self._ahead = Ahead(lambda check: player.play_on_host(check.plan(self.brief)), long)

    def announce(self) -> Forecast:
        """Say what this bench cannot make of the profile."""
        expected = forecast(self.brief, self._abilities)
        for line in expected.lines():
            self._emit(Notice(line))
        return expected

    def attempt(self, name: str, stored_as: str | None = None) -> CheckResult:
        """As `run`, but a bug in a check, a full disk or a Ctrl-C between signals ends as a result too."""
        stored_as = stored_as or name
        try:
            result = self.run(name, stored_as)
            if self.folder is not None:
                self.folder.checkpoint()
            return result
        except (Exception, KeyboardInterrupt) as error:
            if stored_as in self.results:
                if interrupted():  # this check is safe, and the next will not start
                    return self.results[stored_as]
                raise
            outcome = ending(error)
        return self.keep(stored_as, [], made_by=name, measures=CHECKS[name].measures, **outcome)

    def run(self, name: str, stored_as: str | None = None) -> CheckResult:
        stored_as = stored_as or name
        if stored_as not in self.results:
            # A profile need not list a check for a test to ask for it, nor for what that needs.
            check, listed = CHECKS[name], self.brief.profile.checks
            providers = providers_of(check, listed if name in listed else ["delay"])
            for provider in filter(None, [*providers, carrier_of(name, self.brief.profile)]):
                if (result := self.run(provider)).status not in SETTLED:
                    return result
            known = known_from([self.results[provider] for provider in providers])
            self._perform(check, replace(self.brief, known=known), stored_as)
        return self.results[stored_as]

    def keep(self, name: str, captures: Sequence[Capture], **fields: Any) -> CheckResult:
        """Store a result, with the bench that gave it."""
        if self._bench is not None:
            fields |= {"simulated": self._bench.simulated, "bench": self._bench.describe()}
        runtime = next((capture.device.facts.get("runtime") for capture in captures), None)
        result = CheckResult(name=name, ended=now(), runtime=runtime, **code_run_in(captures), **fields)
        with interrupts_postponed():  # else a stored check could be taken for an interrupted one, and be replaced
            if self.folder is not None:
                self.folder.store(result, captures)
            self.results[name] = result
        self._countdown.end(name)
        for event in events_of(result, self.brief.profile, [] if self.folder is None else self.folder.header.doubts):
            self._emit(event)
        return result

    def _emit(self, event: Event) -> None:
        for listener in self._listeners:
            listener(event)

    def _first_failure(self) -> str | None:
        for name, result in self.results.items():
            verdicts = [each.verdict for each in measurements_of(result, self.brief.profile).values()]
            if result.status == "device_failed" or "fail" in verdicts:
                return name
        return None

    def _perform(self, check: Check, brief: Brief, stored_as: str) -> None:
        captures: list[Capture] = []
        outcome: dict[str, Any] = {"status": "finished"}
        try:
            raise_if_interrupted()
            if reason := why_not(check, brief, self._abilities):
                self._emit(CheckStarted(stored_as))
                raise NotSupported(reason)
            self._require_unchanged_files()
            self._collect(check, brief, stored_as, captures)
        except ENDINGS as error:
            outcome = ending(error)
        fields = analysed(check, captures, brief, outcome)
        if stored_as == SOAK.name and fields["status"] == "finished":
            self._soaked = Cutter(captures[0])
        self.keep(stored_as, captures, made_by=check.name, measures=check.measures, **fields)

    def _collect(self, check: Check, brief: Brief, stored_as: str, captures: list[Capture]) -> None:
        """Fill `captures` with those that an earlier attempt stored, and then with the rest, storing each."""
        plan = without_absent_twin(check.plan(brief), self._abilities)
        player = Player(self.setup, brief, self._jobs, self._night() if carrier_of(check.name, brief.profile) else None)
        stored = iter(() if self.folder is None else self.folder.captures_so_far(stored_as))
        later = later_rounds(plan, brief.profile, lambda: check.analyse(captures, brief))
        wanted: list[Injection] = []

        def show_figures() -> None:
            if self._live is not None and check.partial:
                self._live.show_figures(lambda: check.analyse(captures, brief))

        for number, signals in enumerate(itertools.chain([before_look(plan, 0)], later)):
            wanted += signals
            for injection, capture in zip(signals, stored, strict=False):
                if (capture.name, capture.duration_s) != (injection.recording.name, injection.recording.duration_s):
                    stored = iter(())
                    break
                self._add(capture, captures)
            if number:
                self._emit(Notice(f"{stored_as}: not settled yet, so {len(signals)} more signals follow"))
            else:
                self._emit(CheckStarted(stored_as, len(wanted), len(captures)))
            self._countdown.begin(stored_as, player.on_bench_s(wanted), player.on_bench_s(wanted[: len(captures)]))
            self._play(player, wanted[len(captures) :], stored_as, captures, show_figures)

    def _play(
        self,
        player: Player,
        injections: list[Injection],
        check: str,
        captures: list[Capture],
        after_each: Callable[[], None],
    ) -> None:
        def advance(seconds: float) -> None:
            raise_if_interrupted()
            self._emit(self._countdown.advance(check, seconds))

        def say(text: str) -> None:
            self._emit(Notice(f"{check}: {text}"))

        here = player.play(injections, self.bench, advance, say)
        with closing(self._ahead.take(check, skipping=len(captures), otherwise=here)) as playing:
            for capture in playing:
                raise_if_interrupted()  # the firmware may have swallowed it, and skipped a step
                self._require_unchanged_files()
                if self.folder is not None:
                    self.folder.store_capture(check, len(captures), capture)
                self._add(capture, captures)
                after_each()

    def _night(self) -> Cutter | None:
        """None if the soak did not finish. The checks that it would have carried then play for themselves."""
        if self._soaked is None and self.folder is not None and self.results[SOAK.name].status == "finished":
            self._soaked = next(map(Cutter, self.folder.captures(SOAK.name)), None)
        return self._soaked

    def _add(self, capture: Capture, captures: list[Capture]) -> None:
        captures.append(capture)
        if self._on_capture is not None:
            self._on_capture(capture)

    def _require_unchanged_files(self) -> None:
        """The simulator reads them at each start of the device, and the record names them by hash."""
        header = None if self.folder is None else self.folder.header
        if header is None or header.firmware is None or header.model is None:
            return
        with suppress(FileNotFoundError):
            stamps = self.setup.file_stamps()  # hashing a large tree after each capture would take too long
            if stamps == self._stamps or all(getattr(header, k) == v for k, v in files_under_test(self.setup).items()):
                self._stamps = stamps
                return
        raise InputError(f"{self.setup.firmware}: the firmware, the model or its card changed during the run")


def events_of(result: CheckResult, profile: Profile, doubts: Sequence[str]) -> list[Event]:
    return [*(Measured(*item) for item in measurements_of(result, profile, doubts).items()), CheckEnded(result)]


def known_from(results: Sequence[CheckResult]) -> dict[str, Estimate]:
    return {name: e for result in results for name, e in result.findings.estimates.items() if e.value is not None}


def analysed(check: Check, captures: Sequence[Capture], brief: Brief, outcome: dict[str, Any]) -> dict[str, Any]:
    """The outcome with its findings. What was captured before a fault or Ctrl-C is measured too, where it can be."""
    finished = outcome["status"] == "finished"
    if not finished and not (captures and check.partial):
        return outcome
    try:
        return {**outcome, "findings": check.analyse(captures, brief)}
    except (NotSupported, DeviceFailure) as error:
        return ending(error) if finished else outcome

"""Running checks on a bench, and turning whatever happens into a stored result."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

from rig.bench.bench import Bench
from rig.bench.capture import Capture
from rig.bench.dac_range import limit_to_dac_range
from rig.bench.injection import Injection
from rig.benches import open_bench
from rig.checks import CHECKS, Brief, Check
from rig.errors import BenchFault, DeviceFailure, InputError, NotSupported
from rig.measure.measurement import Estimate
from rig.records.folder import RunFolder
from rig.records.record import SETTLED, CheckResult, Outcome, Status, now
from rig.setup import Setup, sha256_of

__all__ = ["Runner"]

CheckProgress = Callable[[str, float, float], None]  # the check, seconds played, seconds in all
STATUS_OF: dict[type[BaseException], Status] = {
    NotSupported: "not_run",
    DeviceFailure: "device_failed",
    BenchFault: "bench_fault",
    InputError: "bad_input",
    KeyboardInterrupt: "interrupted",
}
ENDINGS = tuple(STATUS_OF)


def ending(error: BaseException) -> dict[str, Any]:
    """The fields of a `CheckResult` that an exception decides."""
    status = next(status for kind, status in STATUS_OF.items() if isinstance(error, kind))
    return {"status": status, "reason": str(error) or "interrupted", "log": getattr(error, "log", "")}


def raise_if_cut_short(outcomes: Iterable[Outcome]) -> None:
    """For callers to whom a bench fault, bad input or Ctrl-C ends more than one run."""
    for outcome in outcomes:
        for kind, status in STATUS_OF.items():
            if outcome.status == status and status not in SETTLED:
                raise kind(outcome.reason)


class Runner:
    """Opens the bench when first needed. Use it in a `with`. Checks that the folder already holds are not run again."""

    def __init__(
        self,
        setup: Setup,
        brief: Brief,
        folder: RunFolder | None = None,
        *,
        jobs: int = 1,
        progress: CheckProgress | None = None,
        on_capture: Callable[[Capture], None] | None = None,
    ) -> None:
        self.setup, self.brief, self.folder = setup, brief, folder
        self._jobs, self._progress, self._on_capture = jobs, progress, on_capture
        self._bench: Bench | None = None
        self.results = {} if folder is None else {r.name: r for r in folder.results() if r.status in SETTLED}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bench is not None:
            self._bench.close()

    @property
    def bench(self) -> Bench:
        if self._bench is None:
            self._bench = open_bench(self.setup, self._jobs)
        return self._bench

    @property
    def simulated(self) -> bool:
        return self.setup.bench in ("sim", "loopback") or (self._bench is not None and self._bench.simulated)

    def run_all(self) -> None:
        """The profile's checks in turn, until the bench breaks or the user interrupts."""
        for name in self.brief.profile.checks:
            settled = self.run(name).status in SETTLED
            if self.folder is not None:
                self.folder.checkpoint()
            if not settled:
                return

    def run(self, name: str, stored_as: str | None = None) -> CheckResult:
        stored_as = stored_as or name
        if stored_as not in self.results:
            check = CHECKS[name]
            # A profile need not list a check for a test to ask for it, nor for what that needs.
            listed = self.brief.profile.checks if name in self.brief.profile.checks else ["delay"]
            providers = [other for other in listed if set(CHECKS[other].measures) & set(check.needs)]
            for provider in providers:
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
        result = self.results[name] = CheckResult(name=name, ended=now(), runtime=runtime, **fields)
        if self.folder is not None:
            self.folder.store(result, captures)
        return result

    def _perform(self, check: Check, brief: Brief, stored_as: str) -> None:
        captures: list[Capture] = []
        outcome: dict[str, Any] = {"status": "finished"}
        try:
            self._require_unchanged_files()
            for capture in self._play(check.name, check.plan(brief)):
                captures.append(capture)
                if self._on_capture is not None:
                    self._on_capture(capture)
            self._require_unchanged_files()
        except ENDINGS as error:
            outcome = ending(error)
        fields = analysed(check, captures, brief, outcome)
        self.keep(stored_as, captures, made_by=check.name, measures=check.measures, **fields)

    def _require_unchanged_files(self) -> None:
        """The simulator reads them at each start of the device, and the record names them by hash."""
        header = None if self.folder is None else self.folder.header
        if header is not None and header.firmware is not None and header.model is not None:
            now_hashed = self.setup.firmware_sha256(), self.setup.model.is_file() and sha256_of(self.setup.model)
            if now_hashed != (header.firmware.sha256, header.model.sha256):
                raise InputError(f"{self.setup.firmware}: the firmware or the model changed during the run")

    def _play(self, name: str, injections: list[Injection]) -> Iterator[Capture]:
        # All are fitted first, so that the last of many recordings is not refused hours into a run.
        on_bench = [limit_to_dac_range(injection, self.bench.limit_uv) for injection in injections if not injection.on_twin]
        total_s, played_s = sum(injection.duration_s for injection in on_bench), 0.0

        def advance(seconds: float) -> None:
            nonlocal played_s
            played_s += seconds
            if self._progress is not None:
                self._progress(name, min(played_s, total_s), total_s)

        advance(0.0)
        from_bench = self.bench.play_all(on_bench, advance)
        for injection in injections:
            yield self._play_twin(injection) if injection.on_twin else next(from_bench)

    def _play_twin(self, injection: Injection) -> Capture:
        """The same model and device settings, in the rig's own firmware, on the simulator as it comes."""
        try:
            twin = Setup.choose(seed=self.setup.seed, model=self.setup.model)
        except InputError as error:
            raise NotSupported(f"the simulator cannot run this model: {error}") from None
        kept = {key: value for key, value in self.setup.overrides.get("device", {}).items() if key != "channel"}
        with open_bench(Setup(**{**twin.model_dump(), "overrides": {"device": kept}})) as bench:
            return bench.play(injection)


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

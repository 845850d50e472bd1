"""From the results of checks to one verdict. Whatever is missing counts against a pass."""

from collections.abc import Mapping, Sequence
from typing import Any

from rig.bench.interfaces import is_emulated
from rig.checks.catalogue import limits_in_force, quantity
from rig.checks.profile import Profile
from rig.measure import intervals
from rig.measure.measurement import Estimate, Limits, Measurement, Verdict, judge
from rig.measure.quantity import Need
from rig.measure.wording import listed, sentence
from rig.records.coverage import coverage_of, line_coverage
from rig.records.fulfilment import counts_text, judge_requirements
from rig.records.record import AGAINST, SETTLED, Attempt, CheckResult, Header, Outcome, Record
from rig.records.releasing import obstacles
from rig.records.statements import Statements

_NAMED = 7
# The comparison brings its own limit, so that no profile can drop it.
COMPARISON_PENDING = CheckResult(
    name=AGAINST, status="pending", measures=("regressions",), own_limits={"regressions": Limits(max=0)}
)


def measurements_of(result: CheckResult, profile: Profile, doubts: Sequence[str] = ()) -> dict[str, Measurement]:
    """A check that did not finish keeps its partial figures, but none of them passes. Nor does one in doubt."""
    limits = limits_in_force(profile) | result.own_limits
    absent = Estimate(not_run=result.status in ("not_run", "pending"), note=result.reason)
    wanted = [name for name in result.measures if name in limits or result.status == "not_run"]
    judged = {}
    for name, estimate in (dict.fromkeys(wanted, absent) | result.findings.estimates).items():
        if name.startswith("detection_latency") and estimate.value is None and _is_wired(result.bench):
            estimate = Estimate(not_run=True, note=Need.CONSTANT_DELAY.value)
        measurement = judge(estimate, result.own_units.get(name, quantity(name).unit), limits.get(name), result.name)
        if result.status in ("bench_fault", "bad_input"):
            measurement = measurement.model_copy(update={"verdict": "error"})
        elif result.status != "finished" and measurement.verdict == "pass":
            measurement = measurement.model_copy(update={"verdict": "inconclusive"}).noting("the check did not finish")
        elif doubts and measurement.verdict == "pass":
            measurement = measurement.model_copy(update={"verdict": "inconclusive"}).noting("the evidence is in doubt")
        judged[name] = measurement
    return judged


def build_record(
    header: Header,
    results: Sequence[CheckResult],
    attempts: Sequence[Attempt] = (),
    statements: Statements | None = None,
) -> Record:
    profile, by_name = header.profile, {result.name: result for result in results}
    pending = [CheckResult(name=name, status="pending") for name in profile.checks if name not in by_name]
    if header.against is not None and AGAINST not in by_name:
        pending.append(COMPARISON_PENDING)
    order = [*profile.checks, *sorted(by_name.keys() - set(profile.checks)), AGAINST]
    results = sorted([*results, *pending], key=lambda result: order.index(result.name))
    measurements = _all_measurements(results, header)
    complete = bool(results) and all(result.status in SETTLED for result in results)
    whole_agent = any(result.whole_agent for result in results)
    gaps = [*([] if whole_agent else _board_files_not_run(header)), *(gap for each in results for gap in each.gaps)]
    verdict, reason = _verdict(header, results, measurements, gaps)
    if (coverage := coverage_of(statements, results)) is not None:  # after the verdict: it is no figure of the device
        measurements.setdefault("line_coverage", judge(line_coverage(coverage), quantity("line_coverage").unit, None))
    requirements = judge_requirements(measurements) if header.command == "qualify" else []
    if verdict == "pass" and header.against is not None:
        reason += f" No regression since {header.against.path}: {measurements['regressions'].note}."
    if requirements:
        reason = f"{reason.rstrip('.')}. {counts_text(requirements)}"
    opened = [result.simulated for result in results if result.simulated is not None]
    # A run that has ended no check yet has only its attempt to say that a bench file is virtual.
    emulated = not opened and any(is_emulated(each.bench["instruments"].values()) for each in attempts if each.bench)
    simulated = any(opened) or emulated or header.bench_name in ("sim", "loopback")
    benches = [result.bench for result in results if result.bench is not None]
    notes = [note for result in results for note in result.findings.notes]
    if not profile.mode.is_plain:
        notes.insert(0, f"The firmware is declared as one that {profile.mode}.")
    used = benches + [attempt.bench for attempt in attempts if attempt.bench is not None]
    if any(bench["calibration"] != used[0]["calibration"] for bench in used):
        notes.append("The bench's calibration changed during the run; each attempt in the record has its own.")
    if any(map(_is_wired, used)):
        notes.append("The device was reached by wires only, so its firmware, model and settings are unknown.")
        if complete:
            header = header.model_copy(update={"firmware": None, "model": None, "model_card": None, "device": {}})
        else:  # a resumed run reads its setup from here
            notes.append("The firmware, model and settings in this unfinished record are the rig's, not the device's.")
    elif any(bench["instruments"].get("device", {}).get("black_box") for bench in benches):
        notes.append("The firmware is a black box, named under the bench; the rig cannot hash it or its model.")
        if complete:  # until then, xdist workers and a resumed run read their setup from here
            header = header.model_copy(update={"firmware": None, "model": None, "model_card": None})
    candidate, lacking = verdict == "pass" and complete and profile.qualifies_release, []
    if candidate:
        lacking = ["it is simulated"] if simulated or not opened else obstacles(header, results, measurements, attempts)
    if lacking:
        reason += f" Not releasable: {'; '.join(lacking)}."
    return Record(
        **dict(header),
        verdict=verdict,
        reason=reason,
        simulated=simulated,
        releasable=candidate and not lacking,
        not_releasable=lacking,
        attempts=[attempt.model_copy() for attempt in attempts],
        complete=complete,
        measurements=measurements,
        checks={result.name: Outcome(**result.model_dump(include=set(Outcome.model_fields))) for result in results},
        notes=list(dict.fromkeys([*header.data.get("notes", []), *notes])),
        bench=next(iter(benches), None),
        runtime=next((result.runtime for result in results if result.runtime), None),
        requirements=requirements,
        coverage=coverage,
        whole_agent=whole_agent,
        gaps=gaps,
    )


def _is_wired(bench: Mapping[str, Any] | None) -> bool:
    return bench is not None and bool(bench.get("instruments", {}).get("device", {}).get("wires_only"))


def _board_files_not_run(header: Header) -> list[str]:
    if not header.board_files_changed:
        return []
    return [
        f"This firmware changes {', '.join(header.board_files_changed)}, and no signal went through its whole agent: "
        "add the agent check to the profile"
    ]


def _all_measurements(results: Sequence[CheckResult], header: Header) -> dict[str, Measurement]:
    measurements: dict[str, Measurement] = {}
    made_by = {result.name: result.made_by for result in results}
    for result in results:
        for name, measurement in measurements_of(result, header.profile, header.doubts).items():
            earlier = measurements.setdefault(name, measurement)
            if earlier is measurement:
                continue
            # Two checks may be two ways to one figure, of which a bench makes one. Two points of a sweep, or two
            # users' tests, are two figures, and neither may hide the other.
            ways = {made_by[earlier.check], result.made_by}
            if len(ways) < 2 or None in ways or not (earlier.not_run or measurement.not_run):
                measurements[f"{name} ({result.name})"] = measurement
            elif earlier.not_run:
                measurements[name] = measurement
    # A profile that asks for no checks only lends its limits to users' own tests.
    for name, limits in limits_in_force(header.profile).items() if header.profile.checks else ():
        absent = Estimate(not_run=True, note="no finished check measured it")
        measurements.setdefault(name, judge(absent, quantity(name).unit, limits))
    if failed := [result for result in results if result.status == "device_failed"]:
        count = intervals.exact(len(failed), len(results)).noting(failed[0].reason)
        measurements["device_failures"] = judge(count, "count", Limits(max=0), failed[0].name)
    return measurements


def _verdict(
    header: Header, results: Sequence[CheckResult], measured: dict[str, Measurement], gaps: Sequence[str]
) -> tuple[Verdict, str]:
    for result in results:
        if result.status in ("bench_fault", "bad_input"):
            return "error", f"{'Bench fault' if result.status == 'bench_fault' else 'Bad input'}: {result.reason}"
    if failed := [name for name, m in measured.items() if m.verdict == "fail"]:
        crashes = [result.reason for result in results if result.status == "device_failed"][:1]
        return "fail", _listed(crashes + [sentence(n, measured[n]) for n in failed if n != "device_failures"])
    if unfinished := [result.name for result in results if result.status not in SETTLED]:
        return "inconclusive", f"These checks did not run to their end: {_listed(unfinished)}"
    limited = {name: m for name, m in measured.items() if m.limits is not None}
    still_open = [name for name, m in limited.items() if m.verdict != "pass"]
    if limited and header.doubts:
        return "inconclusive", f"The evidence is in doubt: {_listed(header.doubts)}"
    blocking = [sentence(name, limited[name]) for name in still_open if name not in header.profile.optional]
    causes = [_listed(blocking or header.reservations)] if blocking or header.reservations else []
    if causes or (limited and gaps):
        return "inconclusive", " ".join([*causes, *(f"{gap}." for gap in gaps)])
    if any(m.verdict == "pass" and m.check != AGAINST for m in limited.values()):  # being no worse is not enough
        return "pass", _what_passed([name for name in limited if name not in still_open], still_open, header.profile)
    if limited or all(m.value is None for m in measured.values()):
        return "inconclusive", _listed(["Nothing was settled", *(r.reason for r in results if r.reason)])
    if gaps and not header.doubts:
        return "measured", f"No limits apply, and none could pass. {_listed(list(gaps))}"
    if header.doubts:
        return (
            "measured",
            f"No limits apply, and none could pass, since the evidence is in doubt: {_listed(header.doubts)}",
        )
    return "measured", "No limits apply."


def _what_passed(met: list[str], still_open: list[str], profile: Profile) -> str:
    # A command that measures little applies few of a profile's limits, and must not seem to have met them all.
    text = f"Every required limit is met ({', '.join(met) if len(met) <= _NAMED else len(met)})."
    if allowed := [name for name in still_open if name not in profile.waived]:
        text += f" Left open, as the profile allows: {', '.join(allowed)}."
    if profile.waived:
        text += f" Waived: {'; '.join(f'{name} ({why})' for name, why in profile.waived.items())}."
    return text


def _listed(items: list[str]) -> str:
    return listed([item.rstrip(".") for item in items]) + "."

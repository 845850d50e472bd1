"""A record as one HTML page that needs no other file and no network."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import jinja2

from rig.checks.catalogue import quantity
from rig.measure import wording
from rig.measure.findings import Plot, Table
from rig.records.fulfilment import counts_text
from rig.records.record import Record
from rig.report.coverage import coverage_table
from rig.report.plots import is_wide, render_svg

_STATUSES = ("failed", "not_exercised", "met")


def render_html(record: Record, tables: Sequence[Table], plots: Sequence[Plot]) -> str:
    # What stands in the way of a pass comes first.
    rank = {"fail": 0, "error": 1, "inconclusive": 2}
    limited = [(name, m) for name, m in record.measurements.items() if m.limits is not None]
    return _template().render(
        record=record,
        requirements=sorted(record.requirements, key=lambda each: _STATUSES.index(each.status)),
        requirement_counts=counts_text(record.requirements),
        limited=sorted(limited, key=lambda item: rank.get(item[1].verdict, 3)),
        reported=[(name, m) for name, m in record.measurements.items() if m.limits is None],
        tables=[*tables, *([coverage_table(record.coverage)] if record.coverage else []), *_attempts(record)],
        plots=[(plot, render_svg(plot, record.simulated), is_wide(plot)) for plot in sorted(plots, key=is_wide)],
        provenance=_provenance(record),
        wording=wording,
        quantity=quantity,
    )


@cache
def _template() -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.get_template("report.html.j2")


def _attempts(record: Record) -> list[Table]:
    if len(record.attempts) < 2:
        return []
    rows = [
        [each.started, each.ended or wording.NOTHING, each.status.replace("_", " "), each.check or "", each.reason]
        for each in record.attempts
    ]
    return [Table(title="Attempts", columns=["Started", "Ended", "How", "In", "Cause"], rows=rows)]


def _provenance(record: Record) -> list[tuple[str, str]]:
    bench = record.bench or {}
    files = {
        "Firmware": record.firmware,
        "Model": record.model,
        "Model card": record.model_card,
        "Stager": record.stager,
        "Bench file": record.bench_file,
    }
    facts = {
        "Run": f"{record.run_id}, started {record.started}",
        "Rejudged from": record.rejudged_from,
        "Against": record.against and f"{record.against.run_id} in {record.against.path}",
        "Rig": f"portiloop-rig {record.rig_version}",
        **{name: file and f"{file.path}, SHA-256 {file.sha256}" for name, file in files.items()},
        "Runtime": record.runtime,
        "Packages": record.packages,
        "Bench": bench.get("name", record.bench_name),
        **{f"Bench: {role}": about for role, about in bench.get("instruments", {}).items()},
        "Wiring": bench.get("wiring"),
        "Calibration": (bench.get("calibration") or "none") if bench else None,
        "Profile": ": ".join(filter(None, [record.profile.name, record.profile.description])),
        "Seed": record.seed,
        "Device settings": record.device,
        "Changed by --set": record.settings,
        "Data": {key: value for key, value in record.data.items() if key != "notes"},
    }
    return [(name, _flat(value)) for name, value in facts.items() if value not in (None, "", {})]


def _flat(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {json.dumps(item, ensure_ascii=False, default=str)}" for key, item in value.items())
    return str(value)

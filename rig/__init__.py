"""The rig: benches, checks, measurements, records and reports."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# Released import paths, and the modules that they now lead to. Rows are only ever added.
_MOVED = {
    "rig.compare": "rig.runs.compare",
    "rig.comparison_figures": "rig.runs.comparison_figures",
    "rig.drivers.bench_file": "rig.benches",
    "rig.drivers.board.signal_file": "rig.records.signal_file",
    "rig.drivers.doctor": "rig.runs.doctor",
    "rig.latency": "rig.runs.latency",
    "rig.moda_runs": "rig.runs.moda",
    "rig.qualify": "rig.runs.qualify",
    "rig.rebuild": "rig.runs.rebuild",
    "rig.replay": "rig.runs.replay",
    "rig.report.outputs": "rig.runs.engine",
    "rig.runner": "rig.runs.runner",
    "rig.score_files": "rig.runs.score",
    "rig.spool": "rig.bench.spool",
    "rig.wording": "rig.measure.wording",
}


class _MovedModules:
    """An old path gives the very same module as the new one, so classes, patches and pickles agree."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_MOVED[module.__name__])


sys.meta_path.append(_MovedModules())

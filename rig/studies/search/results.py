"""What a search found: its front, that front on people whom it never saw, `search.json`, and the report."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from device_under_test.settings import DEFAULT_MODEL
from rig.description import Description
from rig.measure.findings import Findings, Panel, Plot, Table, series
from rig.measure.measurement import Estimate
from rig.measure.scoring import score_stimuli
from rig.measure.wording import with_interval
from rig.model import description_of, model_card, muted_stderr
from rig.studies.search.pareto import on_front
from rig.studies.search.trials import Trials
from rig.training.examples import prepare
from rig.training.people import SYNTHETIC_NOTE
from rig.training.scoring import sounds
from rig.training.trace import trace_of
from signal_gen.recording import Recording

MODELS = "search-models"
_TESTED = ("stimulus_f1", "onset_to_sound")


def model_name(number: int) -> str:
    return f"{MODELS}/trial-{number}.tflite"


def in_time(card: Mapping[str, Any], latency_ms: float) -> bool:
    found_ms = card["validation"]["int8"]["detection_latency_ms"]
    return bool(math.isinf(latency_ms) if found_ms is None else found_ms <= latency_ms)


def scores_on(model: Path, people: Sequence[Recording], mains_hz: int = 60) -> dict[str, Estimate]:
    """In int8, at its card's threshold."""
    shape, threshold = description_of(model), model_card(model)["threshold"]
    examples = (prepare(recording, mains_hz, shape) for recording in people)
    with muted_stderr():
        heard = [sounds(example, trace_of(model, example).scores, threshold, shape) for example in examples]
    estimates = score_stimuli(heard).estimates
    return {name: estimates[name] for name in _TESTED}


class Results:
    def __init__(self, trials: Trials, latency_ms: float) -> None:
        self._rows = [self._row(each.number, each.user_attrs["card"], latency_ms) for each in trials.finished]
        self._failed = [{"number": each.number, "cause": each.user_attrs["cause"]} for each in trials.failed]
        eligible = [row for row in self._rows if row["within_budget"]]
        for row, is_on in zip(eligible, on_front([(-row["f1"], row["parameters"]) for row in eligible]), strict=True):
            row["pareto"] = bool(is_on)
        self._front = sorted((row for row in self._rows if row["pareto"]), key=lambda row: row["parameters"])
        self._tests: dict[str, dict[str, Estimate]] = {}  # by arm

    @staticmethod
    def _row(number: int, card: Mapping[str, Any], latency_ms: float) -> dict[str, Any]:
        return {
            "number": number,
            "parameters": card["parameters"],
            **{name: card["validation"]["int8"][name] for name in ("f1", "onset_to_sound_ms", "detection_latency_ms")},
            "within_budget": in_time(card, latency_ms),
            "pareto": False,
            "model": model_name(number),
            **{name: card[name] for name in ("operations", "network", "recipe")},
        }

    def measure_the_front(
        self, out: Path, people: Sequence[Recording], mains_hz: int, report: Callable[[str], None]
    ) -> None:
        """And the default model beside it. Nothing is chosen on these people."""
        for row in self._front:
            report(f"testing trial {row['number']} on people whom the search never saw")
            self._tests[f"trial_{row['number']}"] = found = scores_on(out / row["model"], people, mains_hz)
            row |= {"test_f1": found["stimulus_f1"].value, "test_f1_interval": found["stimulus_f1"].interval}
            row |= {"test_onset_to_sound_ms": found["onset_to_sound"].value}
        self._tests["default"] = scores_on(DEFAULT_MODEL, people, mains_hz)

    def as_json(self) -> str:
        return json.dumps({"trials": self._rows, "failed": self._failed}, indent=1) + "\n"

    def units(self) -> dict[str, str]:
        return {f"onset_to_sound_{arm}": "ms" for arm in self._tests}

    def findings(self, *, synthetic: bool) -> Findings:
        notes = [f"Trial {each['number']} failed: {each['cause']}" for each in self._failed]
        if not self._front:
            notes.append("No trial met the latency budget, so there is no front.")
        if synthetic:
            notes.append(SYNTHETIC_NOTE)
        return Findings(
            estimates={f"{name}_{arm}": each for arm, found in self._tests.items() for name, each in found.items()},
            tables=[self._front_table(), self._trial_table()],
            plots=[self._plot()],
            notes=notes,
        )

    def _front_table(self) -> Table:
        def on_test(arm: str) -> list[str]:
            return [with_interval(self._tests[arm][name]) for name in _TESTED]

        rows = [
            [row["model"], f"{row['parameters']:,}", f"{row['f1']:.3f}", *on_test(f"trial_{row['number']}")]
            for row in self._front
        ]
        return Table(
            title="The Pareto front",
            columns=["Model", "Parameters", "Validation F1", "Test F1", "Test onset to sound, ms"],
            rows=[*rows, ["default", f"{model_card(DEFAULT_MODEL)['parameters']:,}", "", *on_test("default")]],
            caption="All in int8. The validation people chose the front, so their F1 flatters it. "
            "The search never saw the test people. The default model was trained for longer, on others.",
        )

    def _trial_table(self) -> Table:
        def cells(row: Mapping[str, Any]) -> list[str]:
            figures = (row[name] for name in ("number", "f1", "onset_to_sound_ms", "parameters", "operations"))
            place = "front" if row["pareto"] else "" if row["within_budget"] else "too late"
            return [
                *("" if each is None else f"{each:,}" for each in figures),
                place,
                str(Description(**row["network"])),
            ]

        columns = ["Trial", "Validation F1", "Onset to sound, ms", "Parameters", "Operations", "Place", "Network"]
        return Table(title="Every trial", columns=columns, rows=[cells(row) for row in self._rows], detail=True)

    def _plot(self) -> Plot:
        def costs(rows: Sequence[Mapping[str, Any]]) -> Any:
            return np.reshape([(row["parameters"], 1 - row["f1"]) for row in rows], (-1, 2)).T

        sizes, errors = costs(self._front)
        curves = [
            series("other trials", "points", *costs([row for row in self._rows if not row["pareto"]])),
            series("Pareto front", "line", np.repeat(sizes, 2)[1:], np.repeat(errors, 2)[:-1]),
            series("", "mark", sizes, errors),
        ]
        panel = Panel(y_label="1 − F1, on validation", series=curves)
        return Plot(title="The search's two costs", x_label="parameters", panels=[panel])

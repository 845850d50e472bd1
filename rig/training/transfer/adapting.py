"""From a user's nights to a stager for the device, and its card."""

import hashlib
import itertools
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from device_under_test.frames import SAMPLE_RATE_HZ
from rig.measure.staging import NREM, Stages, by_epoch, kappa
from rig.model import muted_stderr
from rig.records.sources import described_for_card
from rig.training.fit import use_one_thread
from rig.training.model_files import write_model
from rig.training.staging.export import to_int8
from rig.training.staging.recovery import recover_stager_weights
from rig.training.staging.scoring import stage
from rig.training.transfer.arms import ARMS, Lesson
from rig.training.transfer.device_stager import DeviceStager
from rig.training.transfer.files import NightFile, people_of
from rig.training.transfer.methods import Learner
from rig.training.transfer.nights import SPECTRA, stages_where, store, store_signal, usable_epochs
from rig.training.transfer.request import Request
from signal_gen.recording import Recording

_CALIBRATION_BATCHES = 3
_DEAD_LINES_UV, _DEAD_LINE_S = (0.0, 0.2, 2.0, 20.0), 120


def _lesson(request: Request, folder: Path, report: Callable[[str], None]) -> Lesson:
    numbers, total = itertools.count(1), len(request.source) + len(request.unlabelled) + len(request.labelled)

    def stem() -> Path:
        report(f"filtering night {(number := next(numbers))} of {total}")
        return folder / str(number)

    source, labelled = (
        [store(night, stem(), request.mains_hz, [SPECTRA]) for night in side]
        for side in (request.source, request.labelled)
    )
    signals = [store_signal(night, stem(), request.mains_hz, [SPECTRA]) for night in request.unlabelled]
    return Lesson(source, signals + [night.signal for night in labelled] if source else (), labelled)


def _scores(model: Path, nights: Sequence[NightFile], mains_hz: int) -> dict[str, Any]:
    """With the firmware's own filters and stager."""
    pairs: list[tuple[Stages, Stages]] = []
    for night in nights:
        recording = night.signal()
        scored = stages_where(usable_epochs(recording), night.stages())
        pairs.append((scored, by_epoch(*stage(model, recording, mains_hz), recording.duration_s)[: len(scored)]))
    both = {"stage_kappa": kappa(pairs), "nrem_kappa": kappa(pairs, nrem_only=True)}
    return {name: estimate.model_dump(include={"value", "interval", "n"}) for name, estimate in both.items()}


def _open_on_a_dead_line(model: Path) -> float:
    """The share of the time for which the gate is open on white noise, at the worst of some sizes."""
    white_uv = np.random.default_rng(0).standard_normal(_DEAD_LINE_S * SAMPLE_RATE_HZ)
    answers = (stage(model, Recording(size * white_uv, SAMPLE_RATE_HZ)).stages for size in _DEAD_LINES_UV)
    return round(max(float(np.isin(said, NREM).mean()) for said in answers), 3)


def adapt_stager(request: Request, out: Path, report: Callable[[str], None] = lambda line: None) -> dict[str, Any]:
    """Write the int8 model to `out` and its card beside it, and return the card."""
    use_one_thread()
    first = request.model.read_bytes()
    learner = Learner(DeviceStager(), recover_stager_weights(first, str(request.model)), report)
    with tempfile.TemporaryDirectory() as folder:
        lesson = _lesson(request, Path(folder), report)
        weights = learner.learn(request.method, lesson, request.steps, request.seed)
        drawn = learner.some_batches(lesson._replace(source=()), request.seed)
        model = to_int8(weights, np.concatenate([batch.rows for batch in drawn[:_CALIBRATION_BATCHES]]))
        (draft := Path(folder, "model.tflite")).write_bytes(model)
        report("scoring")
        with muted_stderr():
            models = {"before": request.model, "after": draft} if request.held_out else {}
            validation = {when: _scores(path, request.held_out, request.mains_hz) for when, path in models.items()}
            open_share = _open_on_a_dead_line(draft)
    own_source = [night for night in request.source if isinstance(night, NightFile)]
    met = [*own_source, *request.unlabelled, *request.labelled]
    files = described_for_card(path for night in (*met, *request.held_out) for path in night.files)
    card = {
        "task": "staging",
        "method": request.method,
        "trained_on": f"{ARMS[request.method]} on {len(request.labelled)} scored and {len(request.unlabelled)} "
        f"unscored nights, with {len(request.source)} source nights, of which {len(own_source)} are not synthetic",
        "adapted_from": None if request.method == "scratch" else hashlib.sha256(first).hexdigest(),
        "subjects": sorted({*people_of(met), *(() if request.method == "scratch" else request.earlier_subjects)}),
        "channel": met[-1].channel,
        "files": files,
        "size": "coral",
        "seed": request.seed,
        "steps": 0 if request.method == "batch_norm" else request.steps,
        "sha256": hashlib.sha256(model).hexdigest(),
        "held_out": people_of(request.held_out),
        "validation": validation,
        "gate_open_on_a_dead_line": open_share,
    }
    write_model(out, model, card)
    return card

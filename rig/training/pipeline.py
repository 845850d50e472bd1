"""From a corpus to a model file and its card."""

import hashlib
import json
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit, logit

from device_under_test.settings import PUBLISHED_THRESHOLD
from rig.records.atomic import replacing
from rig.training.corpus import Corpus
from rig.training.export import to_int8
from rig.training.fit import fit
from rig.training.network import float_scorer, tf
from rig.training.scoring import best_threshold, int8_scores, performance

_CALIBRATION_STRETCHES = 64


def train(
    corpus: Corpus,
    out: Path,
    *,
    steps: int,
    seed: int = 0,
    latency_ms: float = np.inf,
    bfloat16: bool = False,
    origin: Mapping[str, Any] | None = None,
    report: Callable[[str], None] = lambda line: None,
) -> dict[str, Any]:
    """Write the int8 model to `out` and its card beside it, and return the card. `origin` is added to the card."""
    # One thread sums in one order, so a seed gives one model. So small a network gains little from more.
    with suppress(RuntimeError):  # TensorFlow is already running
        tf.config.threading.set_intra_op_parallelism_threads(1)
        tf.config.threading.set_inter_op_parallelism_threads(1)
    fitted = fit(corpus.training, corpus.validation, steps, seed, report, "bfloat16" if bfloat16 else "float32")
    report("choosing the threshold")
    held_out, scorer = corpus.judged, float_scorer(fitted.weights)
    unshifted = [scorer(example.standardized) for example in held_out]
    # The best threshold is moved to the published one, which a firmware uses when it has no card.
    shift = logit(PUBLISHED_THRESHOLD) - logit(best_threshold(held_out, unshifted, latency_ms))
    weights = {**fitted.weights, "score_bias": fitted.weights["score_bias"] + np.float32(shift)}
    model = to_int8(weights, corpus.training.draw(np.random.default_rng(seed), _CALIBRATION_STRETCHES).stretches)

    scores: dict[str, list[Any]] = {"float": [expit(logit(trace) + shift) for trace in unshifted], "int8": []}
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, out.name)
        draft.write_bytes(model)
        for number, example in enumerate(held_out, 1):
            report(f"scoring validation recording {number} of {len(held_out)}")
            scores["int8"].append(int8_scores(draft, example))
    threshold = best_threshold(held_out, scores["int8"], latency_ms)
    card = {
        "threshold": threshold,
        "trained_on": corpus.description,
        "subjects": corpus.real_subjects,
        **(origin or {}),
        "seed": seed,
        "kept_step": fitted.step,
        "parameters": sum(value.size for value in weights.values()),
        "tensorflow": tf.__version__,
        "sha256": hashlib.sha256(model).hexdigest(),
        "validation": {kind: performance(held_out, traces, threshold)._asdict() for kind, traces in scores.items()},
    }
    with replacing(out) as model_file, replacing(out.with_suffix(".json")) as card_file:
        model_file.write(model)
        model_file.flush()  # a full disk must show before either file is replaced
        card_file.write(json.dumps(card, indent=2).encode() + b"\n")
    return card

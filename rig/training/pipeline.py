"""From a corpus to a model file and its card."""

import hashlib
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit, logit

from device_under_test.settings import PUBLISHED_THRESHOLD
from rig.model import muted_stderr
from rig.training.corpus import Corpus
from rig.training.export import CALIBRATION_STRETCHES, to_int8
from rig.training.fit import fit
from rig.training.model_files import write_draft, write_model
from rig.training.network import float_scorer, tf
from rig.training.scoring import best_threshold, performance
from rig.training.trace import trace_of


def build(
    corpus: Corpus,
    *,
    steps: int,
    seed: int = 0,
    latency_ms: float = np.inf,
    bfloat16: bool = False,
    origin: Mapping[str, Any] | None = None,
    report: Callable[[str], None] = lambda line: None,
) -> tuple[bytes, dict[str, Any]]:
    """The int8 model of the network that the corpus was made for, and its card. `origin` is added to the card."""
    fitted = fit(corpus.training, corpus.validation, steps, seed, report, "bfloat16" if bfloat16 else "float32")
    report("choosing the threshold")
    shape = corpus.training.shape
    held_out, scorer = corpus.judged, float_scorer(fitted.weights, shape)
    unshifted = [scorer(example.inputs) for example in held_out]
    # The best threshold is moved to the published one, which a firmware uses when it has no card.
    shift = logit(PUBLISHED_THRESHOLD) - logit(best_threshold(held_out, unshifted, latency_ms, shape))
    weights = {**fitted.weights, "score_bias": fitted.weights["score_bias"] + np.float32(shift)}
    stretches = corpus.training.draw(np.random.default_rng(seed), CALIBRATION_STRETCHES).stretches
    with muted_stderr():  # the converter's chatter would bury the progress
        model = to_int8(weights, stretches, shape)

    scores: dict[str, list[Any]] = {"float": [expit(logit(trace) + shift) for trace in unshifted], "int8": []}
    with tempfile.TemporaryDirectory() as folder:
        draft = write_draft(folder, model, shape)
        for number, example in enumerate(held_out, 1):
            report(f"scoring validation recording {number} of {len(held_out)}")
            scores["int8"].append(trace_of(draft, example).scores)
    threshold = best_threshold(held_out, scores["int8"], latency_ms, shape)
    return model, {
        "threshold": threshold,
        "network": shape.model_dump(mode="json"),
        "recipe": corpus.training.recipe.model_dump(),
        "trained_on": corpus.description,
        "subjects": corpus.real_subjects,
        **(origin or {}),
        "seed": seed,
        "kept_step": fitted.step,
        "parameters": sum(value.size for value in weights.values()),
        "operations": shape.operations,
        "tensorflow": tf.__version__,
        "sha256": hashlib.sha256(model).hexdigest(),
        "validation": {kind: performance(held_out, each, threshold, shape)._asdict() for kind, each in scores.items()},
    }


def train(corpus: Corpus, out: Path, **options: Any) -> dict[str, Any]:
    """Write the model to `out` and its card beside it, and return the card. The options are those of `build`."""
    model, card = build(corpus, **options)
    write_model(out, model, card)
    return card

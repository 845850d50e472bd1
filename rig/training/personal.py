"""From one person's unlabelled recordings to a model of their own, and its card."""

import hashlib
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from device_under_test.agreement import LOWEST_THRESHOLD
from device_under_test.settings import PUBLISHED_THRESHOLD
from rig.errors import InputError
from rig.measure.scoring import Scored, match
from rig.measure.wording import listed
from rig.model import check_model, description_of, model_card
from rig.training.examples import Example
from rig.training.model_files import write_draft, write_model
from rig.training.scoring import Performance
from rig.training.sla7 import hear, spindle_count
from rig.training.trace import Trace, trace_of
from signal_gen.recording import Recording

LEAST_SPINDLES = 30
LEAST_F1 = 0.25  # against A7. It marks alpha in wake too, but the detector seldom agrees


def _agreement(examples: Sequence[Example], traces: Sequence[Trace], threshold: float) -> Performance:
    pairs = zip(examples, traces, strict=True)
    return Performance.pooled([match(Scored(t.sounds_s(threshold), e.spindles_s, e.scored_s)) for e, t in pairs])


def _labelled(
    recordings: Sequence[Recording], model: Path, threshold: float, mains_hz: int, report: Callable[[str], None]
) -> tuple[list[Example], list[Trace]]:
    """And the model's inferences on them. Labels that would teach it nothing good are refused."""
    examples, traces, names = [], [], listed([recording.name for recording in recordings], separator=", ")
    for recording in recordings:
        report(f"labelling {recording.name}")
        if spindle_count([example := hear(recording, mains_hz, description_of(model)).example]):
            examples.append(example)
            traces.append(trace_of(model, example))
    if (count := spindle_count(examples)) < LEAST_SPINDLES:
        raise InputError(f"{names}: A7 finds {count} spindles in sleep, and adapting needs {LEAST_SPINDLES}")
    if (f1 := max(_agreement(examples, traces, each).f1 for each in (LOWEST_THRESHOLD, threshold))) < LEAST_F1:
        raise InputError(f"{names}: the model and A7 hardly agree (F1 {f1:.2f}), so this is not N2 or N3 sleep")
    return examples, traces


def adapt(
    recordings: Sequence[Recording],
    model: Path,
    out: Path,
    *,
    mains_hz: int = 60,
    seed: int = 0,
    origin: Mapping[str, Any] | None = None,
    report: Callable[[str], None] = lambda line: None,
) -> dict[str, Any]:
    """Write the adapted model to `out` and its card beside it, and return the card. `origin` is added to the card."""
    check_model(model, on_this_host=True)
    if out.with_suffix(".json").resolve() == model.with_suffix(".json").resolve() or out.resolve() == model.resolve():
        raise InputError(f"{out}: would replace the model that it is adapted from; choose another --out")
    old_card, old = model_card(model), model.read_bytes()
    threshold = old_card.get("threshold", PUBLISHED_THRESHOLD)
    examples, before = _labelled(recordings, model, threshold, mains_hz, report)

    # TensorFlow is slow to load and talks on stderr, so input is checked first.
    from rig.training.fine_tuning import averaged, exported, fine_tune
    from rig.training.recovery import recover_weights

    weights = recover_weights(old, str(model), shape := description_of(model))
    new = exported(
        averaged(weights, fine_tune(weights, examples, seed, shape=shape, report=report)), examples, seed, shape
    )
    report("scoring the adapted model")
    with tempfile.TemporaryDirectory() as folder:
        draft = write_draft(folder, new, shape)
        after = [trace_of(draft, example) for example in examples]
    card = {
        "threshold": threshold,
        "network": shape.model_dump(mode="json"),
        "trained_on": f"{model.name}, fine-tuned on {spindle_count(examples)} spindles, model-labelled by A7",
        "subjects": sorted({*old_card.get("subjects", ()), *(example.subject for example in examples)}),
        "adapted_from": {"sha256": hashlib.sha256(old).hexdigest(), "trained_on": old_card.get("trained_on")},
        **(origin or {}),
        "seed": seed,
        "parameters": sum(value.size for value in weights.values()),
        "sha256": hashlib.sha256(new).hexdigest(),
        "against_a7": {
            "before": _agreement(examples, before, threshold)._asdict(),
            "after": _agreement(examples, after, threshold)._asdict(),
        },
    }
    write_model(out, new, card)
    return card

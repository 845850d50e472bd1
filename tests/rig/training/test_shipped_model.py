import hashlib
import json

import numpy as np
import pytest
from ai_edge_litert import schema_py_generated as schema

from device_under_test.detector import Detector
from device_under_test.settings import DEFAULT_MODEL
from rig.measure.scoring import match
from rig.model import description_of, model_card, named_model
from rig.training import dreams
from rig.training.examples import prepare
from rig.training.scoring import Performance, performance, sounds
from rig.training.trace import trace_of
from signal_gen.sleeper import synthesize

CARD = json.loads(DEFAULT_MODEL.with_suffix(".json").read_text())
# The versions of these operations' int8 kernels, all of which runtime 2.5 has.
VERSIONS = {
    "ADD": 2,
    "CONV_2D": 3,
    "FULLY_CONNECTED": 4,
    "LOGISTIC": 2,
    "MAX_POOL_2D": 2,
    "MUL": 2,
    "RESHAPE": 1,
    "SUB": 2,
    "TANH": 2,
}


def test_the_card_is_of_this_file():
    assert CARD["sha256"] == hashlib.sha256(DEFAULT_MODEL.read_bytes()).hexdigest()
    assert (CARD["parameters"], CARD["subjects"]) == (25_679, [])
    assert CARD["validation"]["int8"]["f1"] == pytest.approx(CARD["validation"]["float"]["f1"], abs=0.015)


def test_the_early_model_is_the_default_behind_a_quicker_filter():
    early, recording = named_model("early"), synthesize(60, 0, spindles_per_minute=12)
    assert hashlib.sha256(early.read_bytes()).hexdigest() == model_card(early)["sha256"] == CARD["sha256"]
    heard = []
    for model in (DEFAULT_MODEL, early):
        example = prepare(recording, 60, description_of(model))
        heard.append(sounds(example, trace_of(model, example).scores, model_card(model)["threshold"]).stimuli_s)
    leads_s = [each - heard[1][np.abs(heard[1] - each).argmin()] for each in heard[0]]
    assert np.median(leads_s) == pytest.approx(0.021, abs=0.004)  # one inference


def test_the_graph_is_int8_and_suits_the_boards_runtime():
    model = schema.ModelT.InitFromPackedBuf(DEFAULT_MODEL.read_bytes(), 0)
    (graph,) = model.subgraphs
    names = {code: name for name, code in vars(schema.BuiltinOperator).items()}
    assert {names[op.builtinCode]: op.version for op in model.operatorCodes} == VERSIONS
    assert {tensor.type for tensor in graph.tensors} == {schema.TensorType.INT8, schema.TensorType.INT32}
    dense = [
        op for op in graph.operators if names[model.operatorCodes[op.opcodeIndex].builtinCode] == "FULLY_CONNECTED"
    ]
    assert {len(graph.tensors[op.inputs[1]].quantization.scale) for op in dense} == {1}
    assert {graph.tensors[index].shapeSignature[0] for index in graph.inputs} == {-1}


def test_eight_states_at_once_score_as_one_at_a_time():
    example = prepare(synthesize(30, 0, spindles_per_minute=12))
    detector = Detector(str(DEFAULT_MODEL))
    singly = [score for sample in example.inputs.tolist() for score in detector([sample])[1]]
    assert max(singly) > CARD["threshold"]
    assert np.array_equal(trace_of(DEFAULT_MODEL, example).scores, singly)


@pytest.mark.slow  # the default qualification shows the same through the whole loop
def test_it_detects_unseen_sleepers_spindles_in_time():
    examples = [prepare(synthesize(115, seed)) for seed in range(100)]
    found = performance(examples, [trace_of(DEFAULT_MODEL, e).scores for e in examples], CARD["threshold"])
    assert found.f1 >= 0.66
    assert found.detection_latency_ms <= 350


@pytest.mark.slow  # half a minute of real sleep
def test_it_beats_the_published_model_on_dreams_through_the_whole_loop(shared_data):
    found = Performance.pooled([match(excerpt) for excerpt in dreams.replay_all(shared_data / "dreams")])
    assert found.spindles == 190
    # The published model's figures. Only `early` meets the aim; see docs/model.md.
    assert found.f1 > 0.62
    assert found.onset_to_sound_ms < 518


@pytest.mark.slow
def test_the_early_model_meets_the_aim_on_dreams_through_the_whole_loop(shared_data):
    excerpts = dreams.replay_all(shared_data / "dreams", ["--model", "early"])
    found = Performance.pooled([match(excerpt) for excerpt in excerpts])
    print(found)
    assert found.f1 >= 0.66
    assert found.onset_to_sound_ms <= 470

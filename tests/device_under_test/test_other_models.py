"""Models with the published signature, as other exporters write them: made here by editing the shipped one."""

import flatbuffers
import numpy as np
import pytest
from ai_edge_litert import schema_py_generated as schema

from device_under_test.detector import Detector
from device_under_test.settings import DEFAULT_MODEL
from rig.measure import reference
from tests.running import portirig, record_in

SIGNAL = np.random.default_rng(0).normal(size=1500) + 12 * np.sin(np.arange(1500) / 3) * (np.arange(1500) % 500 > 400)


def edited(path, edit):
    model = schema.ModelT.InitFromPackedBuf(DEFAULT_MODEL.read_bytes())
    model.signatureDefs = None
    edit(model.subgraphs[0])
    builder = flatbuffers.Builder(0)
    builder.Finish(model.Pack(builder), b"TFL3")
    path.write_bytes(builder.Output())
    return path


def reverse_the_order(graph):
    graph.inputs, graph.outputs = graph.inputs[::-1].copy(), graph.outputs[::-1].copy()


def fix_the_batch(graph):
    for tensor in graph.tensors:
        tensor.shapeSignature = None


def rescale_the_state(graph):
    state = next(graph.tensors[index] for index in graph.outputs if graph.tensors[index].shape[-1] == 7)
    state.quantization.scale = state.quantization.scale * np.float32(1.3)
    state.quantization.zeroPoint = state.quantization.zeroPoint + 9


@pytest.mark.parametrize("edit", [reverse_the_order, fix_the_batch, rescale_the_state])
def test_the_detector_runs_it_as_the_reference_does(tmp_path, edit):
    model = edited(tmp_path / "other.tflite", edit)
    _, scores = Detector(str(model))(SIGNAL.tolist())
    assert scores == reference.scores(SIGNAL, model)[1].tolist()
    assert len(set(scores)) > 10


def test_it_loads_through_the_option_with_the_published_threshold(tmp_path):
    model = edited(tmp_path / "other.tflite", fix_the_batch)
    assert portirig("latency", "--trials", 20, "--model", model, "--out", tmp_path) == 0
    assert record_in(tmp_path)["device"]["threshold"] == 0.75


def test_another_signature_is_refused_in_one_line(tmp_path, capfd):
    def drop_the_state(graph):
        graph.outputs = graph.outputs[:1].copy()

    assert portirig("latency", "--model", edited(tmp_path / "other.tflite", drop_the_state), "--out", tmp_path) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert "other.tflite lacks the published signature" in line

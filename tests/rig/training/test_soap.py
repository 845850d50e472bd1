import numpy as np

from rig.training.soap import Soap


def test_it_solves_least_squares_whose_inputs_are_strongly_correlated():
    rng = np.random.default_rng(0)
    rotation = np.linalg.qr(rng.normal(size=(12, 12)))[0]
    mixing = np.geomspace(1, 0.01, 12)[:, None] * rotation  # curvatures four decades apart, along no axis
    truth, weights, optimizer = rng.normal(size=(12, 3)), np.zeros((3, 4, 3), np.float32), Soap((3, 4, 3))
    for rate in np.geomspace(0.1, 0.002, 600):
        inputs = rng.normal(size=(32, 12)) @ mixing
        gradient = inputs.T @ inputs @ (weights.reshape(12, 3) - truth) / 32
        weights -= rate * optimizer.direction(gradient.astype(np.float32).reshape(weights.shape))
    assert np.abs(weights.reshape(12, 3) - truth).max() < 0.02

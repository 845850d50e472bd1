"""The SOAP optimizer (Vyas et al., 2024): Adam, in the eigenbases of a weight matrix's gradients.

Neighbouring samples and channels are strongly correlated, which stalls plain Adam. Keras has no SOAP, and its Muon
fits this network less well.
"""

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float32]

_MOMENTUM, _POWER_DECAY, _COVARIANCE_DECAY = 0.95, 0.99, 0.98
_TURN_EVERY = 20  # steps between updates of the bases, which cost more than a gradient does


class Soap:
    """For one array of weights, seen as a matrix with a column for each output."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._momentum: Matrix = np.zeros(shape, np.float32).reshape(-1, shape[-1])
        self._power = np.zeros_like(self._momentum)  # of the gradient, in the bases
        self._covariances = [1e-12 * np.eye(size, dtype=np.float32) for size in self._momentum.shape]
        self._bases: list[Matrix] = []
        self._steps = 0

    def direction(self, gradient: Matrix) -> Matrix:
        """What to subtract from the weights, at a learning rate of one."""
        matrix = gradient.reshape(self._momentum.shape)
        for covariance, latest in zip(self._covariances, (matrix @ matrix.T, matrix.T @ matrix), strict=True):
            covariance += (1 - _COVARIANCE_DECAY) * (latest - covariance)
        if not self._bases:
            self._bases = [np.linalg.eigh(covariance)[1][:, ::-1] for covariance in self._covariances]
            return np.zeros_like(gradient)  # a gradient is diagonal in its own bases, which would skew the powers
        self._steps += 1
        if self._steps < _TURN_EVERY or self._steps % _TURN_EVERY == 0:
            self._turn_bases()
        left, right = self._bases
        self._momentum += (1 - _MOMENTUM) * (matrix - self._momentum)
        self._power += (1 - _POWER_DECAY) * ((left.T @ matrix @ right) ** 2 - self._power)
        mean = left.T @ self._momentum @ right / (1 - _MOMENTUM**self._steps)
        deviation = np.sqrt(self._power / (1 - _POWER_DECAY**self._steps)) + 1e-9
        # A turn of the bases can bring momentum into a direction that has no power yet.
        return np.asarray(left @ np.clip(mean / deviation, -1, 1) @ right.T, dtype=np.float32).reshape(gradient.shape)

    def _turn_bases(self) -> None:
        """One power iteration. It needs the strongest directions first, and the powers must follow that order."""
        for axis, covariance in enumerate(self._covariances):
            stretched = covariance @ self._bases[axis]
            order = np.argsort(-np.sum(self._bases[axis] * stretched, axis=0))
            self._power = np.take(self._power, order, axis)
            self._bases[axis] = np.linalg.qr(stretched[:, order])[0]

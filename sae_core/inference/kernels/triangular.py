"""In-place solves with a sparse unit lower triangle, and its transpose, for many columns."""

import numpy as np

from sae_core.inference.kernels.compiling import compiled


@compiled(fastmath=True)
def forward(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, x: np.ndarray) -> None:
    for j in range(len(x)):
        source = x[j]
        for entry in range(starts[j], starts[j + 1]):
            target, value = x[rows[entry]], values[entry]
            for k in range(len(source)):
                target[k] -= value * source[k]


@compiled(fastmath=True)
def backward(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, x: np.ndarray) -> None:
    for j in range(len(x) - 1, -1, -1):
        target = x[j]
        for entry in range(starts[j], starts[j + 1]):
            source, value = x[rows[entry]], values[entry]
            for k in range(len(source)):
                target[k] -= value * source[k]

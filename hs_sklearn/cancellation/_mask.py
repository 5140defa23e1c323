"""The default method: a learned weighting of each spectrogram cell and of its template."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from hs_sklearn.cancellation._cells import WIDTHS, describe
from hs_sklearn.pretrained._segmenter import MODEL_FOLDER

MASK_FILE = MODEL_FOLDER / "mask.npz"
_BATCH = 2048  # Cells whose activations fit in the processor's cache.


@dataclass(frozen=True)
class MaskNetwork:
    """Rectified layers with two logistic outputs, ``keep`` and ``subtract``.

    The lung sound in a cell is ``keep * (mixed - subtract * template)``.
    ``python -m benchmarks.cancellation_train`` makes the weights.
    """

    coefs: list[np.ndarray]
    intercepts: list[np.ndarray]

    def activations(self, features: np.ndarray) -> list[np.ndarray]:
        """Return the input (n_features, n_cells) and what each layer makes of it."""
        layers = [features]
        for coef, intercept in zip(self.coefs, self.intercepts, strict=True):
            if len(layers) > 1:
                np.maximum(layers[-1], 0, out=layers[-1])
            layers.append(coef @ layers[-1])
            layers[-1] += intercept[:, None]
        layers[-1] = 0.5 + 0.5 * np.tanh(0.5 * layers[-1])
        return layers

    def save(self, path: Path) -> None:
        np.savez(path, *self.coefs, *self.intercepts)


@cache
def shared_network() -> MaskNetwork:
    with np.load(MASK_FILE, allow_pickle=False) as file:
        arrays = list(file.values())
    return MaskNetwork(arrays[: len(arrays) // 2], arrays[len(arrays) // 2 :])


def masked_heart(values: np.ndarray, sounds: np.ndarray) -> np.ndarray:
    """Return the heart's spectra, of shape (n_frames, n_frequencies)."""
    network = shared_network()
    cells = describe(values, sounds)
    features = cells.features.reshape(len(cells.features), -1)
    batches = range(0, features.shape[1], _BATCH)
    gains = np.hstack([network.activations(features[:, i : i + _BATCH])[-1] for i in batches])
    keep, subtract = gains.reshape(2, len(WIDTHS), -1).transpose(0, 2, 1).repeat(WIDTHS, axis=2)
    return (1 - keep) * cells.mixed + (keep * subtract) * cells.predicted

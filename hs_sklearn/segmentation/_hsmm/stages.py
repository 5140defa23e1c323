"""A cascade of frame classifiers, each of which also sees what the one before it said."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.neural_network import MLPClassifier

from hs_sklearn._stacking import Context, stack_context
from hs_sklearn.segmentation._hsmm.context import first_context, later_context

N_CLASSES = 5
"""No heartbeat, S1, systole, S2 and diastole, numbered as in `State`."""

_ROWS = 2048  # Frames classified at once, which keeps their context in the processor's cache.


def stage_context(
    features: np.ndarray, earlier: np.ndarray | None, rate: float, reach: float
) -> Context:
    """Return a stage's input, given the probabilities of the stage before it, if any."""
    if earlier is None:
        return first_context(features, rate, reach)
    return later_context(features, earlier, rate, reach)


def run_stage(
    classifier: Any, features: np.ndarray, earlier: np.ndarray | None, rate: float, reach: float
) -> np.ndarray:
    """Return probabilities (n_frames, N_CLASSES); a class that was never seen has 0."""
    context = stage_context(features, earlier, rate, reach)
    out = np.zeros((len(features), N_CLASSES), dtype=np.float32)
    for first in range(0, len(features), _ROWS):
        inputs = stack_context(context, np.arange(first, min(first + _ROWS, len(features))))
        out[first : first + _ROWS, classifier.classes_] = _predict_proba(classifier, inputs)
    return out


def _predict_proba(classifier: Any, inputs: np.ndarray) -> np.ndarray:
    """Call the classifier, or for the usual network do the same sums without its input checks."""
    if type(classifier) is not MLPClassifier or classifier.activation != "relu":
        return classifier.predict_proba(inputs)
    # Frames as columns: the bias, the maximum and the sum then run along memory.
    *hidden, (weights, bias) = zip(classifier.coefs_, classifier.intercepts_, strict=True)
    values = inputs.T
    for inner_weights, inner_bias in hidden:
        values = inner_weights.T @ values
        values += inner_bias[:, None]
        np.maximum(values, 0, out=values)
    values = weights.T @ values + bias[:, None]
    values = np.exp(np.maximum(values - values.max(axis=0), -30))  # No slow subnormal numbers.
    return (values / values.sum(axis=0)).T


def run_stages(
    classifiers: Sequence[Any], features: np.ndarray, rate: float, reach: float
) -> np.ndarray:
    """Return the last stage's probabilities."""
    found = run_stage(classifiers[0], features, None, rate, reach)
    for classifier in classifiers[1:]:
        found = run_stage(classifier, features, found, rate, reach)
    return found

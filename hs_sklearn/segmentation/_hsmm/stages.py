"""A cascade of frame classifiers, each of which also sees what the one before it said."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn import config_context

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
    with config_context(assume_finite=True):  # A Signal is always finite.
        for first in range(0, len(features), _ROWS):
            rows = np.arange(first, min(first + _ROWS, len(features)))
            found = classifier.predict_proba(stack_context(context, rows))
            out[first : first + _ROWS, classifier.classes_] = found
    return out


def run_stages(
    classifiers: Sequence[Any], features: np.ndarray, rate: float, reach: float
) -> np.ndarray:
    """Return the last stage's probabilities."""
    found = run_stage(classifiers[0], features, None, rate, reach)
    for classifier in classifiers[1:]:
        found = run_stage(classifier, features, found, rate, reach)
    return found

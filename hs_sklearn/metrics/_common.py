"""What all metrics share: pairs of tracks, the millisecond grid, and ratios."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import UndefinedMetricWarning

from hs_sklearn._labels import timeline
from hs_sklearn._validation import check_tracks
from label_io import LabelTrack

Pairs = list[tuple[LabelTrack, LabelTrack]]


def check_pairs(y_true: Any, y_pred: Any) -> Pairs:
    """Return the reference and the prediction of each recording."""
    true, predicted = check_tracks(y_true), check_tracks(y_pred)
    if len(true) != len(predicted):
        raise ValueError(f"y_true has {len(true)} tracks, but y_pred has {len(predicted)}")
    if not true:
        raise ValueError("there is no track to score")
    return list(zip(true, predicted, strict=True))


class Milliseconds:
    """The states of a track, with every edge rounded to a whole millisecond."""

    def __init__(self, track: LabelTrack) -> None:
        edges, states = timeline(track)
        self.edges = np.rint(edges * 1000)
        self._states = np.pad(states, 1)

    def at(self, milliseconds: np.ndarray) -> np.ndarray:
        """Return the `State` code at each time."""
        return self._states[np.searchsorted(self.edges, milliseconds, side="right")]


def ratio(part: float, whole: float) -> float:
    """Return the fraction, or 0 where there is nothing to divide by."""
    return float(part / whole) if whole else 0.0


def warn_if_none(amount: float, what: str) -> None:
    """Warn that a metric says nothing when the reference has none of what it measures."""
    if not amount:
        message = f"y_true holds no {what}, so the metric is undefined and set to 0"
        warnings.warn(message, UndefinedMetricWarning, stacklevel=3)

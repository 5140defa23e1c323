"""Whole beats from a label track."""

from __future__ import annotations

import numpy as np

from hs_sklearn._labels import LONGEST_DIASTOLE, LONGEST_SYSTOLE, State, sounds, timeline
from label_io import LabelTrack

_SHORTEST_PHASE = 0.02
_SLIVER = 0.03  # Seconds of unlabelled time that a beat may hold, as between inexact labels.


def whole_beats(track: LabelTrack, span: tuple[float, float]) -> np.ndarray:
    """Return the starts of S1, systole, S2, diastole and the next S1, of shape (n_beats, 5).

    A beat is three sounds in a row within `span`, with no unlabelled time among them. Of unnamed
    sounds, the one before the shorter gap is taken for S1.
    """
    rows = sounds(track)
    if len(rows) < 3:
        return np.zeros((0, 5))
    starts, ends, states = rows.T
    gaps = np.diff(starts + ends)
    named = (states[:-2] == State.S1) & (states[1:-1] == State.S2) & (states[2:] == State.S1)
    shortest = (gaps[:-1] < gaps[1:]) & (gaps[:-1] < np.append(np.inf, gaps[:-2]))
    unnamed = (states[:-2] == State.HS) & (states[1:-1] == State.HS) & shortest
    beats = np.column_stack([starts[:-2], ends[:-2], starts[1:-1], ends[1:-1], starts[2:]])
    for phase in (1, 3):  # Wide labels, or points in a fast heart, may leave no room for it.
        lack = (_SHORTEST_PHASE - beats[:, phase + 1] + beats[:, phase]).clip(0)
        beats[:, phase : phase + 2] += np.outer(lack, [-0.5, 0.5])

    edges, between = timeline(track)
    hidden = np.append(0, np.cumsum(np.diff(edges) * (between == State.UNLABELLED)))
    lengths = np.diff(beats)
    return beats[
        (named | unnamed)
        & (lengths > 0).all(axis=1)
        & (lengths[:, 1] <= LONGEST_SYSTOLE)
        & (lengths[:, 3] <= LONGEST_DIASTOLE)
        & (np.ptp(np.interp(beats, edges, hidden), axis=1) <= _SLIVER)
        & (beats[:, 0] >= span[0] - _SLIVER)
        & (beats[:, 4] <= span[1] + _SLIVER)
    ]

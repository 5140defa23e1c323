"""From frame probabilities to states and their quality."""

from __future__ import annotations

import numpy as np

from hs_sklearn._frames import runs
from hs_sklearn._labels import State
from hs_sklearn.segmentation._hsmm.context import smooth
from hs_sklearn.segmentation._hsmm.decoder import Graph, decode, refine_boundaries

# Neighbouring frames share their context, so a second of them is far from 50 opinions.
_OPINIONS_PER_SECOND = 9.0
_LEAST_PROBABILITY = 1e-3
_NO_HEARTBEAT_BIAS = -1.0
_BOUNDARY_REACH = 0.04
_QUALITY_WINDOW = 2.0
_STRETCH_WINDOW = 5.0


def find_states(
    probabilities: np.ndarray, graph: Graph, rate: float, threshold: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each frame's `State` code, and its quality from 0 to 1."""
    scores = np.log(probabilities + np.float32(_LEAST_PROBABILITY))
    scores[:, 0] += _NO_HEARTBEAT_BIAS
    states = decode(scores * np.float32(_OPINIONS_PER_SECOND / rate), graph)
    states = refine_boundaries(states, probabilities, round(_BOUNDARY_REACH * rate))
    belief = _belief_in_sounds(states, probabilities)
    quality = smooth(belief, _QUALITY_WINDOW * rate).clip(0, 1)
    for begin, end in runs(smooth(belief, _STRETCH_WINDOW * rate) < threshold):
        # Whole phases only, and no silent phase left dangling beside the gap.
        while begin > 0 and (states[begin - 1] == states[begin] or _is_quiet(states[begin - 1])):
            begin -= 1
        while end < len(states) and (states[end] == states[end - 1] or _is_quiet(states[end])):
            end += 1
        states[begin:end] = State.UNLABELLED
    return states, np.where(states == State.UNLABELLED, 0, quality)


def _is_quiet(state: int) -> bool:
    return state in (State.SYSTOLE, State.DIASTOLE)


def _belief_in_sounds(states: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Return, for each frame, the highest probability within the sound at or before it."""
    firsts = np.flatnonzero(np.diff(states, prepend=-1))
    phases = states[firsts]
    peaks = np.maximum.reduceat(probabilities[np.arange(len(states)), states], firsts)
    quiet = np.flatnonzero((phases == State.SYSTOLE) | (phases == State.DIASTOLE))
    peaks[phases == State.UNLABELLED] = 0
    peaks[quiet] = peaks[np.where(quiet > 0, quiet - 1, min(1, len(peaks) - 1))]
    return np.repeat(peaks * (phases % 2 == 1).any(), np.diff(firsts, append=len(states)))

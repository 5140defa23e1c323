"""What the classifier of each stage sees of a frame's surroundings.

Saved models depend on this layout: a change needs a new parameter, not new constants.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from hs_sklearn._labels import State
from hs_sklearn._stacking import Context

# Each is (first, last, step) in seconds, on both sides of the frame.
_NEAR, _MIDDLE, _FAR = (0.0, 0.08, 0.02), (0.10, 0.46, 0.04), (0.52, 1.16, 0.08)
_LATER_NEAR, _PHASES = (0.0, 0.06, 0.02), (0.0, 0.08, 0.04)
_SOUNDS_NEAR, _SOUNDS_FAR = (0.12, 1.14, 0.06), (1.22, 1.94, 0.12)


def first_context(features: np.ndarray, rate: float, reach: float) -> Context:
    """The features in full nearby, and ever more coarsely up to `reach` seconds away."""
    return [
        (features, _offsets((_NEAR,), rate, reach)),
        (smooth(_pool(features, 3), 0.04 * rate), _offsets((_MIDDLE,), rate, reach)),
        (smooth(_pool(features, 2), 0.08 * rate), _offsets((_FAR,), rate, reach)),
    ]


def later_context(features: np.ndarray, earlier: np.ndarray, rate: float, reach: float) -> Context:
    """The features nearby, and the stage before's probabilities (n_frames, 5) far around."""
    earlier = 2 * earlier
    sounds = smooth(earlier[:, [State.S1, State.S2]], 0.06 * rate)
    return [
        (features, _offsets((_LATER_NEAR,), rate, reach)),
        (earlier, _offsets((_PHASES,), rate, reach)),
        (sounds, _offsets((_SOUNDS_NEAR, _SOUNDS_FAR), rate, reach)),
        (smooth(earlier, min(reach, 2.0) * rate), np.zeros(1, dtype=np.intp)),
    ]


def smooth(values: np.ndarray, frames: float) -> np.ndarray:
    """Return the moving average over about this many frames."""
    return uniform_filter1d(values, max(1, round(frames)), axis=0)


def _pool(features: np.ndarray, groups: int) -> np.ndarray:
    """Average neighbouring columns into at most `groups`."""
    count = features.shape[1]
    groups = min(groups, count)
    members = np.eye(groups, dtype=features.dtype)[np.arange(count) * groups // count]
    return features @ (members / members.sum(axis=0))


@lru_cache(maxsize=64)
def _offsets(
    ranges: tuple[tuple[float, float, float], ...], rate: float, reach: float
) -> np.ndarray:
    seconds = np.concatenate([np.arange(a, b + step / 2, step) for a, b, step in ranges])
    frames = np.rint(seconds[seconds <= reach + 1e-9] * rate).astype(np.intp)
    return np.unique(np.concatenate([-frames, frames]))

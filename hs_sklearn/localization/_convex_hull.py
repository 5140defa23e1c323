"""Mermelstein's convex-hull segmentation, and the sound inside each segment."""

from __future__ import annotations

from itertools import pairwise
from typing import ClassVar

import numpy as np

from hs_sklearn._jit import jit
from hs_sklearn._params import FRACTION, NONE, POSITIVE, at_least, one_of
from hs_sklearn.localization._base import Localizer
from hs_sklearn.localization._blocks import block_size, ratio, running

_PERCENTILES = (25, 92)  # Of the feature, that become 0 and 1.


@jit
def hull_edges(values: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """Return the first frame of each segment, and then the number of frames.

    The published algorithm splits where the values lie deepest under their unimodal cover, and
    recurses while that depth exceeds the threshold. It ends with a cut at the lowest point
    between each two peaks that rise more than the threshold above it, which one pass finds too.
    """
    edges, count = np.zeros(len(values) + 1, np.intp), 1
    peak, valley = values[0], -1
    for i in range(len(values)):
        if valley < 0:
            peak = max(peak, values[i])
            if peak - values[i] > thresholds[i]:
                valley = i
        elif values[i] < values[valley]:
            valley = i
        elif values[i] - values[valley] > thresholds[i]:
            edges[count] = valley
            count += 1
            peak, valley = values[i], -1
    edges[count] = len(values)
    return edges[: count + 1]


class ConvexHullLocalizer(Localizer):
    """Cut a feature at its deep valleys, and mark one sound in each piece (Çağlar and Özbek 2011).

    The paper gives the cutting and the two threshold rules. The rest is ours. The feature is
    scaled to 0..1 between its 25th and 92nd percentile and clipped there, so that neither gain
    nor a loud knock moves the threshold. A sound then lasts from its segment's peak until the
    feature falls to `level`. Several columns are standardised and averaged.

    `decision_function` is the scaled feature less that level. It works best on a smoothed
    logarithmic feature.

    Parameters
    ----------
    threshold : {"mean", "mean+std"} or float, default="mean"
        How deep a valley must be: a statistic of the scaled feature, or a number from 0 to 1.
    level : float, default=0.5
        Height of onset and offset, from 0 at the segment's two valleys to 1 at its peak.
    min_duration, max_duration : float, default=0.08 and 0.16
        Seconds. A shorter sound is widened, within its segment. No sound reaches further than
        half of `max_duration` from its peak.
    block : float or None, default=10.0
        Seconds that share a scale and a threshold. None is the whole recording.

    Examples
    --------
    >>> from hs_sklearn import Signal
    >>> values = np.zeros(100)
    >>> values[20:32], values[60:70] = 9.0, 6.0
    >>> ConvexHullLocalizer().fit_predict([Signal(values, 100, start=0.005)])[0].labels
    (Label(0.2, 0.32, 'HS'), Label(0.6, 0.7, 'HS'))
    """

    _rules: ClassVar = {
        "threshold": one_of("mean", "mean+std") | FRACTION,
        "level": FRACTION,
        "min_duration": at_least(0),
        "max_duration": POSITIVE,
        "block": POSITIVE | NONE,
    }

    def __init__(
        self,
        *,
        threshold: str | float = "mean",
        level: float = 0.5,
        min_duration: float = 0.08,
        max_duration: float = 0.16,
        block: float | None = 10.0,
    ) -> None:
        self.threshold = threshold
        self.level = level
        self.min_duration = min_duration
        self.max_duration = max_duration
        self.block = block

    def _check_params(self) -> None:
        super()._check_params()
        if self.min_duration > self.max_duration:
            raise ValueError(
                f"min_duration of ConvexHullLocalizer, {self.min_duration} s, "
                f"must be at most max_duration, {self.max_duration} s"
            )

    def _shortest(self, rate: float) -> float:
        return 0

    def _segments(self, values: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
        """Return each frame's height above its segment's level, and the segments' edges."""
        feature, size = values.mean(axis=1), block_size(self.block, rate, len(values))
        bottom, top = running(_scale, feature, size)
        scaled = ratio(feature - bottom, top - bottom)
        clipped = scaled.clip(0, 1)
        if isinstance(self.threshold, str):
            mean, std = running(lambda x: np.array([x.mean(), x.std()]), clipped, size)
            thresholds = mean if self.threshold == "mean" else mean + std
        else:
            thresholds = np.full(len(feature), float(self.threshold))
        edges = hull_edges(clipped, thresholds)
        valleys = np.concatenate([[0], clipped[edges[1:-1]], [0]])
        floors, peaks = (valleys[:-1] + valleys[1:]) / 2, np.maximum.reduceat(clipped, edges[:-1])
        return scaled - np.repeat(floors + self.level * (peaks - floors), np.diff(edges)), edges

    def _scores(self, values: np.ndarray, rate: float) -> np.ndarray:
        return self._segments(values, rate)[0]

    def _is_sound(self, values: np.ndarray, rate: float) -> np.ndarray:
        heights, edges = self._segments(values, rate)
        is_sound = np.zeros(len(values), dtype=bool)
        shortest, reach = round(self.min_duration * rate), int(self.max_duration * rate / 2 + 1e-6)
        for first, last in pairwise(edges.tolist()):
            first += first > 0  # The valley's frame keeps neighbouring sounds apart.
            begin, end = _sound_in(heights[first:last], shortest, reach)
            is_sound[first + begin : first + end] = True
        return is_sound


def _scale(feature: np.ndarray) -> np.ndarray:
    bottom, top = np.percentile(feature, _PERCENTILES)
    # With sparse sounds in a noiseless feature, both percentiles are its floor.
    return np.array([bottom, top if top - bottom > 1e-9 else feature.max()])


@jit
def _sound_in(heights: np.ndarray, shortest: int, reach: int) -> tuple[int, int]:
    """Return the first frame of the sound around the peak, and one past its last."""
    first = last = heights.argmax()
    if heights[first] < 0 or (len(heights) > 1 and heights[first] == heights.min()):
        return 0, 0
    while last + 1 < len(heights) and heights[last + 1] == heights[first]:
        last += 1
    peak = begin = end = (first + last) // 2
    while begin > max(0, peak - reach) and heights[begin - 1] > 0:
        begin -= 1
    while end < min(len(heights) - 1, peak + reach) and heights[end + 1] > 0:
        end += 1
    missing = max(0, shortest - (end + 1 - begin))
    return max(0, begin - missing // 2), min(len(heights), end + 1 + (missing + 1) // 2)

"""The loud and the quiet level around each moment, unmoved by a knock or a change of gain."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

_BLOCK = 1.2  # Seconds: most blocks hold a heart sound, even at 30 beats a minute.
_N_BLOCKS = 5
_FLOOR_WINDOW, _FLOOR_RATE, _FLOOR_PERCENTILE = 1.5, 50.0, 20


def local_peak(sizes: np.ndarray, rate: float) -> np.ndarray:
    """Return the running median of the peaks of blocks: positive, and shaped like `sizes`."""
    count = max(1, round(len(sizes) / (_BLOCK * rate)))
    edges = np.linspace(0, len(sizes), count + 1).astype(np.intp)
    peaks = np.maximum.reduceat(sizes, edges[:-1])
    usual = ndimage.median_filter(peaks, _N_BLOCKS, mode="mirror")
    # A filter's ringing into digital silence is not to be scaled up to a sound.
    usual = np.maximum(usual, 1e-4 * peaks.max() + 1e-150)
    return np.interp(np.arange(len(sizes)), (edges[:-1] + edges[1:]) / 2, usual)


def local_floor(sizes: np.ndarray, rate: float) -> np.ndarray:
    """Return a low running percentile of a smooth envelope, shaped like `sizes`."""
    stride = max(1, round(rate / _FLOOR_RATE))
    size = round(_FLOOR_WINDOW * rate / stride)
    floor = ndimage.percentile_filter(sizes[::stride], _FLOOR_PERCENTILE, size)
    return np.repeat(floor, stride)[: len(sizes)]

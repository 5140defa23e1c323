"""Putting neighbouring frames side by side."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hs_sklearn._jit import jit

Context = Sequence[tuple[np.ndarray, np.ndarray]]
"""Pairs of values (n_frames, n_columns) and the frame offsets to take them at."""


def stack_context(context: Context, rows: np.ndarray) -> np.ndarray:
    """Return, for each frame in `rows`, all the values at all their offsets in one row.

    The first and last frame are repeated at the ends.
    """
    dtype = np.result_type(*(values for values, _ in context))
    widths = [values.shape[1] * len(offsets) for values, offsets in context]
    out, column = np.empty((len(rows), sum(widths)), dtype=dtype), 0
    for (values, offsets), width in zip(context, widths, strict=True):
        if width:
            _copy(np.require(values, dtype, ["C", "W"]), offsets.astype(np.intp), rows, out, column)
        column += width
    return out


def stack_frames(values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return `stack_context` for every frame of one array."""
    return stack_context([(values, offsets)], np.arange(len(values)))


@jit
def _copy(
    values: np.ndarray, offsets: np.ndarray, rows: np.ndarray, out: np.ndarray, column: int
) -> None:
    last, width = len(values) - 1, values.shape[1]
    source, target = values.ravel(), out.ravel()
    unbroken = (np.diff(offsets) == 1).all()
    for i, row in enumerate(rows):
        # Unsigned indices spare numba's test for negative ones, which blocks SIMD.
        to = np.uint64(i * out.shape[1] + column)
        if unbroken and row + offsets[0] >= 0 and row + offsets[-1] <= last:
            first = np.uint64((row + offsets[0]) * width)
            for k in range(np.uint64(width * len(offsets))):
                target[to + k] = source[first + k]
            continue
        for c in range(width):
            for j in range(len(offsets)):
                at = min(max(row + offsets[j], 0), last) * width + c
                target[to + np.uint64(j * width + c)] = source[np.uint64(at)]

"""What the segmenters that need no training share as estimators."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from hs_sklearn._predictor import TrackPredictor
from hs_sklearn._signal import Signal
from hs_sklearn._validation import as_audio

if TYPE_CHECKING:
    import pandas as pd


def row_audio(row: np.ndarray, owner: object) -> Signal:
    """Return the one cell of a row of X as mono audio at the working rate."""
    if len(row) != 1:
        raise ValueError(f"{type(owner).__name__} takes one column of audio, not {len(row)}")
    return as_audio(row[0])


def stack_tables(tables: Iterable[Mapping[str, np.ndarray]]) -> pd.DataFrame:
    """Put each recording's columns into one DataFrame, after a column with its position."""
    import pandas as pd

    held = list(tables)
    counts = [len(next(iter(table.values()))) for table in held]
    columns = {name: np.concatenate([table[name] for table in held]) for name in held[0]}
    return pd.DataFrame({"recording": np.repeat(np.arange(len(held)), counts), **columns})


class AudioSegmenter(TrackPredictor):
    """Names the sounds in one column of audio."""

    _names_sounds = True

    def _signal(self, row: np.ndarray) -> Signal:
        return row_audio(row, self)

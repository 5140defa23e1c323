"""The segmenter that ships in the wheel."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from sklearn.pipeline import Pipeline

MODEL_FOLDER = Path(__file__).parent


def load_pretrained() -> Pipeline:
    """Return the ready-trained S1 / systole / S2 / diastole segmenter.

    It is the ``hsmm`` pipeline, fitted on the CirCor and PhysioNet 2016 recordings. Each call
    returns a new copy. Wrap it in ``FrozenEstimator`` wherever scikit-learn would refit it.

    Examples
    --------
    >>> from hs_sklearn.datasets import make_chest_sounds
    >>> X, y = make_chest_sounds(1, random_state=0)
    >>> load_pretrained().score(X, y) > 0.9
    True
    """
    from hs_sklearn._model_file import load_model

    return load_model(MODEL_FOLDER / "segmenter.hsmodel")


@cache
def shared_segmenter() -> Pipeline:
    """Return one copy for the whole process, which nobody may change."""
    return load_pretrained()

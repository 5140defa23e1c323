"""The murmur classifier that ships in the wheel."""

from __future__ import annotations

from functools import cache

from sklearn.pipeline import Pipeline

from hs_sklearn._signal import Signal
from hs_sklearn.pretrained._segmenter import MODEL_FOLDER
from label_io import LabelTrack

MURMUR_FILE = MODEL_FOLDER / "murmur.hsmodel"


def load_murmur_classifier() -> Pipeline:
    """Return the ready-trained murmur classifier: `BeatFeatures`, then `MurmurClassifier`.

    It is fitted on the CirCor recordings, mostly of children, and on some healthy adults. The
    second column of ``predict_proba`` is the calibrated probability that a listener would hear a
    murmur. X is a column of recordings and, optionally, one of label tracks. Each call returns a
    new copy.

    Examples
    --------
    >>> from hs_sklearn.datasets import make_chest_sounds
    >>> normal, _ = make_chest_sounds(random_state=0)
    >>> murmur, _ = make_chest_sounds(murmur=1, random_state=0)
    >>> load_murmur_classifier().predict([normal[0], murmur[0]])
    array([False,  True])
    """
    from hs_sklearn._model_file import load_model

    return load_model(MURMUR_FILE)


_shared_classifier = cache(load_murmur_classifier)


def murmur_probability(audio: Signal, track: LabelTrack) -> float:
    """Return the shipped classifier's probability; without a whole beat, its base rate."""
    return float(_shared_classifier().predict_proba([(audio, track)])[0, 1])

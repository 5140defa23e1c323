"""The default pipeline of the ``atoms`` method."""

from sklearn.pipeline import Pipeline, make_pipeline

from hs_sklearn.preprocessing import Resample
from hs_sklearn.segmentation._atoms.segmenter import AtomSegmenter


def atoms() -> Pipeline:
    return make_pipeline(Resample(), AtomSegmenter())

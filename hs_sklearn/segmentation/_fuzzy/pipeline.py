"""The default pipeline of the ``fuzzy`` method."""

from sklearn.pipeline import Pipeline, make_pipeline

from hs_sklearn.preprocessing import Resample
from hs_sklearn.segmentation._fuzzy.chebyshev import ChebyshevLowPass
from hs_sklearn.segmentation._fuzzy.segmenter import FuzzySegmenter


def fuzzy() -> Pipeline:
    return make_pipeline(Resample(), ChebyshevLowPass(), FuzzySegmenter())

"""The default pipeline of the ``hsmm`` method."""

from sklearn.pipeline import Pipeline, make_pipeline

from hs_sklearn.features import BandEnergies
from hs_sklearn.segmentation._hsmm.segmenter import HSMMSegmenter, default_classifier


def hsmm() -> Pipeline:
    return make_pipeline(BandEnergies(), HSMMSegmenter(default_classifier(), random_state=0))

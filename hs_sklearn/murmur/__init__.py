"""From recordings to numbers for any classifier, and a classifier of murmurs for those numbers."""

from hs_sklearn.murmur._classifier import MurmurClassifier
from hs_sklearn.murmur._features import BeatFeatures

__all__ = ["BeatFeatures", "MurmurClassifier"]

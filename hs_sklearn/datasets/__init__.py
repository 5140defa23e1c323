"""Recordings with their labels: from folders, from public data sets, or made up."""

from hs_sklearn.datasets._synthetic import make_chest_sounds

__all__ = ["make_chest_sounds"]

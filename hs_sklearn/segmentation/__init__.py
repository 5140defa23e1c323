"""Segmenters, which say which heart sound is where, and the stages that are useful alone."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hs_sklearn.segmentation._fuzzy.chebyshev import ChebyshevLowPass
    from hs_sklearn.segmentation._fuzzy.envelogram import ShannonEnvelogram
    from hs_sklearn.segmentation._fuzzy.segmenter import FuzzySegmenter

__all__ = ["ChebyshevLowPass", "FuzzySegmenter", "ShannonEnvelogram"]

# Each name is imported on first use, so that one method does not pay for the others.
_HOMES = {
    "ChebyshevLowPass": "_fuzzy.chebyshev",
    "FuzzySegmenter": "_fuzzy.segmenter",
    "ShannonEnvelogram": "_fuzzy.envelogram",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

"""Segmenters, which say which heart sound is where, and the stages that are useful alone."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hs_sklearn.segmentation._atoms.cycles import CycleFrequency, find_cycles
    from hs_sklearn.segmentation._atoms.decomposition import decompose_atoms, synthesize_atoms
    from hs_sklearn.segmentation._atoms.segmenter import AtomSegmenter
    from hs_sklearn.segmentation._fuzzy.chebyshev import ChebyshevLowPass
    from hs_sklearn.segmentation._fuzzy.envelogram import ShannonEnvelogram
    from hs_sklearn.segmentation._fuzzy.grader import MurmurGrader
    from hs_sklearn.segmentation._fuzzy.segmenter import FuzzySegmenter
    from hs_sklearn.segmentation._hsmm.segmenter import HSMMSegmenter

__all__ = [
    "AtomSegmenter",
    "ChebyshevLowPass",
    "CycleFrequency",
    "FuzzySegmenter",
    "HSMMSegmenter",
    "MurmurGrader",
    "ShannonEnvelogram",
    "decompose_atoms",
    "find_cycles",
    "synthesize_atoms",
]

# Each name is imported on first use, so that one method does not pay for the others.
_HOMES = {
    "AtomSegmenter": "_atoms.segmenter",
    "ChebyshevLowPass": "_fuzzy.chebyshev",
    "CycleFrequency": "_atoms.cycles",
    "FuzzySegmenter": "_fuzzy.segmenter",
    "HSMMSegmenter": "_hsmm.segmenter",
    "MurmurGrader": "_fuzzy.grader",
    "ShannonEnvelogram": "_fuzzy.envelogram",
    "decompose_atoms": "_atoms.decomposition",
    "find_cycles": "_atoms.cycles",
    "synthesize_atoms": "_atoms.decomposition",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

"""The methods by name. Importing this module imports none of them."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sklearn.pipeline import Pipeline

DEFAULT_METHOD = "hsmm"

# Each of these modules has a function, named after the method, that builds its pipeline.
METHODS = {
    "threshold": "localization._pipelines",
    "fcm": "localization._pipelines",
    "tfcm": "localization._pipelines",
    "convex-hull": "localization._pipelines",
    "ssa": "localization._pipelines",
    "hmm": "localization._pipelines",
    "fuzzy": "segmentation._fuzzy.pipeline",
    "atoms": "segmentation._atoms.pipeline",
    "hsmm": "segmentation._hsmm.pipeline",
}


def make_localizer(method: str) -> Pipeline:
    """Return the unfitted default pipeline of a method.

    Parameters
    ----------
    method : str
        ``threshold``, ``fcm``, ``tfcm``, ``convex-hull``, ``ssa`` and ``hmm`` mark heart sounds
        as ``HS``. ``fuzzy``, ``atoms`` and ``hsmm`` name them. Only ``hsmm`` needs labels to be
        fitted; `load_pretrained` returns it ready-trained.

    Examples
    --------
    >>> make_localizer("tfcm")[-1]
    TemporalFuzzyCMeans()
    """
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    module = import_module(f"hs_sklearn.{METHODS[method]}")
    return getattr(module, method.replace("-", "_"))()

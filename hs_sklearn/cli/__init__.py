"""The ``hs-sklearn`` command: a thin layer over the Python API."""

from hs_sklearn.cli._main import main

__all__ = ["main"]

"""Find heart sounds in stethoscope recordings, with scikit-learn.

A research tool, not a medical device.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hs_sklearn._audio import read_audio
    from hs_sklearn._exceptions import ModelError, NoHeartbeatWarning, RecordingError
    from hs_sklearn._methods import make_localizer
    from hs_sklearn._model_file import load_model, save_model
    from hs_sklearn._recording import Recording
    from hs_sklearn._signal import Signal
    from hs_sklearn.datasets import load_folder
    from hs_sklearn.pretrained import load_pretrained

__version__ = "0.1.0"

__all__ = [
    "ModelError",
    "NoHeartbeatWarning",
    "Recording",
    "RecordingError",
    "Signal",
    "load_folder",
    "load_model",
    "load_pretrained",
    "make_localizer",
    "read_audio",
    "save_model",
]

# Everything is imported on first use, so that the command line starts without scikit-learn.
_HOMES = {
    "ModelError": "_exceptions",
    "NoHeartbeatWarning": "_exceptions",
    "Recording": "_recording",
    "RecordingError": "_exceptions",
    "Signal": "_signal",
    "load_folder": "datasets",
    "load_model": "_model_file",
    "load_pretrained": "pretrained",
    "make_localizer": "_methods",
    "read_audio": "_audio",
    "save_model": "_model_file",
}
_SUBPACKAGES = (
    *("cancellation", "datasets", "features", "localization", "metrics", "murmur", "pandas"),
    *("plotting", "preprocessing", "pretrained", "segmentation", "summary"),
)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBPACKAGES])

"""Read and write the label files of Audacity and WaveSurfer."""

from label_io._errors import LabelError, LabelWarning
from label_io._label import Label
from label_io._track import LabelTrack

__all__ = ["Label", "LabelError", "LabelTrack", "LabelWarning"]

"""The shipped segmenter's track, unless its beats may be an illusion."""

from __future__ import annotations

import warnings

import numpy as np

from hs_sklearn._exceptions import NoHeartbeatWarning
from hs_sklearn._frames import runs, track_from_states
from hs_sklearn._labels import unlabelled_track
from hs_sklearn._signal import Signal, name_of
from hs_sklearn.pretrained._segmenter import shared_segmenter
from hs_sklearn.summary import _GOOD_QUALITY, _GOOD_SECONDS
from label_io import LabelTrack


def usable_track(audio: Signal) -> LabelTrack:
    """Segment the audio. What a summary would not call ``usable`` is all ``unlabelled``.

    Doubtful labels cost a reviewer a glance, but removing doubtful beats damages breath sound.
    """
    segmenter = shared_segmenter()
    frames = segmenter[:-1].transform([audio])[0, 0]
    states, quality = segmenter[-1]._decode(frames)  # Both in one pass.
    good = np.diff(runs(quality >= _GOOD_QUALITY)).max(initial=0) / frames.rate
    if good >= min(_GOOD_SECONDS, audio.duration / 2):
        return track_from_states(states, frames)
    message = f"{name_of(audio)}: no clear heartbeat found; it is left unchanged"
    warnings.warn(message, NoHeartbeatWarning, stacklevel=2)
    return unlabelled_track(audio.span)

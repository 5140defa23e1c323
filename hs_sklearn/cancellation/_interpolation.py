"""The established method: cut the sounds out of the spectrogram and interpolate across the gap."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter

from hs_sklearn.cancellation._spectrogram import covered, frame_times, power, stft

_OVERHANG = 0.02  # Seconds outside a sound at which a frame still holds much of it.


def interpolated_heart(values: np.ndarray, sounds: np.ndarray) -> np.ndarray:
    """Return the heart's spectra, of shape (n_frames, n_frequencies).

    The power beside each gap is averaged over time and frequency, and its logarithm is bridged by
    a straight line. Cells keep their phase, and none is made louder than it was.
    """
    mixed = stft(values)
    cut = covered(frame_times(len(mixed)), sounds, _OVERHANG)
    gaps, kept = np.flatnonzero(cut), np.flatnonzero(~cut)
    if not len(kept):  # Nothing to interpolate from.
        return np.zeros_like(mixed)
    observed = power(mixed).astype(float) + 1e-30
    total = uniform_filter(observed * ~cut[:, None], 3)[kept]
    share = uniform_filter(1.0 * ~cut, 3)[kept, None]
    beside = np.log((total / share).clip(1e-30))
    bridged = np.exp(np.column_stack([np.interp(gaps, kept, column) for column in beside.T]))
    heart = np.zeros_like(mixed)
    heart[gaps] = mixed[gaps] * (1 - np.sqrt(bridged / observed[gaps])).clip(0)
    return heart

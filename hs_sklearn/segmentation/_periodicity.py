"""How strongly a recording repeats at each possible length of the heart cycle, over time."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from hs_sklearn._signal import Signal
from hs_sklearn.features._envelopes import hilbert_envelope
from hs_sklearn.preprocessing._bandpass import bandpass

FRAME_RATE = 50.0
"""Frames a second, of the envelope and of the search for beats."""
STEP = 25
"""Frames from one row of `periodicity` to the next."""
WINDOW = 6.0
"""Seconds of envelope that each row rests on, by default."""

_BAND = (30.0, 150.0)
_COMPRESSION = 0.7
_SYSTOLE_WEIGHT = 0.25
_SYSTOLE_FACTORS = (0.8, 0.87, 0.93, 1.0, 1.07, 1.15, 1.25)
_USUAL_PERIOD, _TILT = 0.65, 0.05
_ROWS_AT_A_TIME = 256


def usual_systole(period: np.ndarray) -> np.ndarray:
    """Return the usual seconds from the center of S1 to that of S2, for cycles of this length."""
    return np.minimum(0.33 * np.sqrt(period), np.minimum(0.48 * period, 0.3 + 0.04 * period))


def cycle_envelope(audio: Signal) -> np.ndarray:
    """Return the Hilbert envelope at `FRAME_RATE`, over its local level and less its mean.

    Frame ``i`` is centered ``(i + 0.5) / FRAME_RATE`` seconds after the first sample.
    """
    band = bandpass(audio.values, audio.rate, low=_BAND[0], high=_BAND[1], order=2)
    firsts = np.arange(0, len(band), audio.rate / FRAME_RATE).astype(np.intp)
    envelope = np.add.reduceat(hilbert_envelope(band, audio.rate), firsts)
    envelope /= np.diff(firsts, append=len(band))
    level = ndimage.uniform_filter1d(envelope, round(FRAME_RATE))
    envelope = (envelope / np.maximum(level, 1e-3 * envelope.mean() + 1e-300)) ** _COMPRESSION
    return envelope - ndimage.uniform_filter1d(envelope, round(2 * FRAME_RATE))


def periodicity(envelope: np.ndarray, periods: np.ndarray, window: float = WINDOW) -> np.ndarray:
    """Score each period against the short-time spectrum of a `cycle_envelope`.

    Two sounds a cycle make the second harmonic the tallest line of that spectrum, so a period
    is scored on all its harmonics at once. That is the autocorrelation at the period, to which
    a little of that at the lengths of systole and diastole is added.

    Returns
    -------
    ndarray of shape (n_rows, n_periods)
        About 0 for noise and 0.5 or more for a steady beat. Row ``i`` is at frame ``i * STEP``.
    """
    length = max(2, round(window * FRAME_RATE))
    lags = np.arange(round(1.2 * periods.max() * FRAME_RATE) + 2) / FRAME_RATE
    size = fft.next_fast_len(length + len(lags), real=True)
    frames = sliding_window_view(np.pad(envelope, (length // 2, length)), length)
    frames = frames[: len(envelope) : STEP]
    parts = []
    for i in range(0, len(frames), _ROWS_AT_A_TIME):
        spectra = fft.rfft(frames[i : i + _ROWS_AT_A_TIME] * np.hanning(length), size)
        parts.append(fft.irfft(np.abs(spectra) ** 2, size)[:, : len(lags)].copy())
    correlation = np.concatenate(parts)
    correlation /= correlation[:, :1] + 1e-12
    correlation = ndimage.gaussian_filter1d(correlation, 1.5, axis=0)

    def around(centers: np.ndarray, width: np.ndarray | float) -> np.ndarray:
        weights = np.exp(-0.5 * ((lags[:, None] - centers) / width) ** 2)
        return correlation @ (weights / weights.sum(axis=0))

    blur = 0.01 + 0.025 * periods
    phases = np.full((len(correlation), len(periods)), -np.inf)
    for factor in _SYSTOLE_FACTORS:
        systole = factor * usual_systole(periods)
        both = around(systole, 0.012) + around(periods - systole, blur)
        np.maximum(phases, both - 8 * np.log(factor) ** 2, out=phases)
    tilt = _TILT * np.log(periods / _USUAL_PERIOD) ** 2
    return around(periods, blur) + _SYSTOLE_WEIGHT * phases - tilt

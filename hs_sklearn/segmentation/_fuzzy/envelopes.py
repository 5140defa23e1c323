"""The envelopes of a recording, and what is measured on each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hs_sklearn._jit import jit
from hs_sklearn._signal import Signal
from hs_sklearn.preprocessing._bandpass import bandpass
from hs_sklearn.segmentation._base import Table
from hs_sklearn.segmentation._fuzzy.envelogram import half_waves
from hs_sklearn.segmentation._levels import local_floor, local_peak

FRAME_RATE = 200.0
"""Values a second in the envelograms."""

# The heart sounds are clearest in the low band and murmurs in the high band.
_LOW_SMOOTHING = 0.010
_HIGH_EDGE, _HIGH_SMOOTHING = 100.0, 0.004
_PEAK, _TURN = 0.4, np.exp(-0.5)  # Shannon energy rises only as far as the turn.
_OVER_FLOOR = 1.5
_FAINTEST, _FAINT_OVER_FLOOR, _MASKING, _LEAK = 0.04, 4.0, 0.7, 0.03
_SHALLOW = 0.85  # A valley that stays above this share of the lower peak divides nothing.


@dataclass(frozen=True)
class Envelogram:
    """Smoothed Shannon energy of one band. Each field has shape (n_frames,)."""

    energy: np.ndarray
    frequency: np.ndarray
    """Hz, from the lengths of the half-waves."""
    floor: np.ndarray
    """The energy of the quiet moments nearby."""


def envelograms(audio: Signal, band: Signal) -> tuple[Envelogram, Envelogram]:
    """Return those of the low and the high band, where the usual heart sound nearby reaches 1.

    `audio` is at the working rate, and `band` is its `sound_band`.
    """
    low, high = band.values, bandpass(audio.values, audio.rate, low=_HIGH_EDGE, order=3)
    gain = _PEAK / local_peak(np.maximum(np.abs(low), np.abs(high)), audio.rate)
    bands = [
        _smoothed(values * gain, audio.rate, smoothing)
        for values, smoothing in ((low, _LOW_SMOOTHING), (high, _HIGH_SMOOTHING))
    ]
    level = local_peak(bands[0][0], FRAME_RATE)
    first, second = (
        Envelogram(energy / level, frequency, local_floor(energy, FRAME_RATE) / level)
        for energy, frequency in bands
    )
    return first, second


def _smoothed(values: np.ndarray, rate: float, smoothing: float) -> tuple[np.ndarray, np.ndarray]:
    energies, lengths = half_waves(values.clip(-_TURN, _TURN))
    sums = _frame_sums(energies, lengths, round(rate / FRAME_RATE))
    energy, per_length = ndimage.gaussian_filter1d(sums, smoothing * FRAME_RATE)
    return energy, rate / 2 * per_length / np.maximum(energy, 1e-300)


@jit
def _frame_sums(energies: np.ndarray, lengths: np.ndarray, size: int) -> np.ndarray:
    """Sum each sample's energy, and that over the length of its half-wave, by frames of `size`."""
    sums = np.zeros((2, (lengths.sum() + size - 1) // size))
    frame, room = 0, size
    for wave, length in enumerate(lengths):
        left = length
        while left:
            taken = min(left, room)
            sums[0, frame] += taken * energies[wave]
            sums[1, frame] += taken * energies[wave] / length
            left, room = left - taken, room - taken
            if not room:
                frame, room = frame + 1, size
    return sums


def murmur_threshold(low: Envelogram, high: Envelogram, threshold: float) -> np.ndarray:
    """Return the high band's threshold for each frame, which follows what masks a murmur.

    It falls where the low band and the background are silent, and rises over a loud dull sound,
    some of which leaks into the high band.
    """
    masking = np.maximum(_MASKING * low.energy, _FAINT_OVER_FLOOR * high.floor)
    return np.maximum(masking.clip(_FAINTEST * threshold, threshold), _LEAK * low.energy)


def find_envelopes(envelogram: Envelogram, threshold: float | np.ndarray) -> Table:
    """Cut an envelogram at its valleys, drop what is under the threshold, and measure the rest.

    The threshold is raised where the floor is near it. Times are seconds after the first sample.
    """
    from scipy.signal import find_peaks

    energy = envelogram.energy
    valleys, _ = find_peaks(
        -np.log(energy + 1e-300), prominence=-np.log(_SHALLOW), wlen=round(FRAME_RATE / 2)
    )
    above = energy > np.maximum(threshold, _OVER_FLOOR * envelogram.floor)
    begins = np.diff(above, prepend=~above[:1])
    begins[valleys] = True
    firsts = np.flatnonzero(begins)
    kept = above[firsts]

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, firsts)[kept]

    start, end = firsts[kept] / FRAME_RATE, np.append(firsts[1:], len(energy))[kept] / FRAME_RATE
    amplitude, area = np.maximum.reduceat(energy, firsts)[kept], total(energy)
    times = (np.arange(len(energy)) + 0.5) / FRAME_RATE
    return {
        "start": start,
        "end": end,
        "center": total(times * energy) / area,
        "amplitude": amplitude,
        "duration": end - start,
        "energy": area / FRAME_RATE,
        "ratio": area / FRAME_RATE / (end - start),
        "frequency": total(envelogram.frequency * energy) / area,
        "contrast": amplitude / np.maximum(envelogram.floor[firsts[kept]], 1e-6),
        "silence_before": start - np.append(0.0, end)[:-1],
        "silence_after": np.append(start, len(energy) / FRAME_RATE)[1:] - end,
    }

"""The greedy search for Gaussian atoms. All times are in samples and frequencies in radians."""

from __future__ import annotations

import math

import numpy as np

from hs_sklearn._jit import jit

# The short-time Fourier transform: a Gaussian window, cut off at _HALF samples on each side.
_DEVIATION, _HALF, _HOP, _BINS = 20.0, 64, 16, 64
_NARROWEST, _WIDEST, _N_WIDTHS = 4.0, 128.0, 6
_REACH = 4.0  # Widths on each side of its center at which an atom is taken to end.
_LOWEST = 0.03

_OFFSETS = np.arange(_HALF) + 0.5
_ANGLES = np.outer(_OFFSETS, (np.arange(_BINS) + 0.5) * np.pi / _BINS)
_WINDOW = np.exp(-0.5 * (_OFFSETS / _DEVIATION) ** 2)[:, None]
_BASIS = np.array([_WINDOW * np.cos(_ANGLES), _WINDOW * np.sin(_ANGLES)], dtype=np.float32)


def pursue(values: np.ndarray, tol: float, max_atoms: int) -> np.ndarray:
    """Take atoms out of `values` until `tol` of its energy is left, or `max_atoms` are taken.

    Returns
    -------
    ndarray of shape (n_atoms, 6)
        Center, frequency, amplitude, width, phase at sample 0, and the sum of squares removed.
    """
    peak = np.abs(values).max()
    if peak == 0:
        return np.zeros((0, 6))
    atoms = _pursue(values.astype(np.float64) / peak, float(tol), int(max_atoms), _BASIS)
    return atoms * np.array([1, 1, peak, 1, 1, peak**2])


@jit
def _pursue(residual: np.ndarray, tol: float, max_atoms: int, basis: np.ndarray) -> np.ndarray:
    n_frames = len(residual) // _HOP + 1
    power, peaks = np.empty((n_frames, _BINS), np.float32), np.empty(n_frames, np.float32)
    _transform(residual, 0, n_frames, basis, power, peaks)
    left = np.sum(residual**2)
    enough = tol * left
    atoms, count = np.empty((min(max_atoms, len(residual)), 6)), 0
    while count < len(atoms) and left > enough:
        frame = np.argmax(peaks)
        if peaks[frame] <= 0:
            break
        peak = np.argmax(power[frame])
        center, frequency, width = _refine(
            residual, frame * _HOP - 0.5, (peak + 0.5) * math.pi / _BINS
        )
        energy, even, odd = _project(residual, center, frequency, width)
        if energy <= 1e-9 * left:  # No atom fits here, so look elsewhere.
            peaks[frame] = 0
            continue
        amplitude, phase = math.hypot(even, odd), -math.atan2(odd, even) - frequency * center
        first, stop = _support(center, width, len(residual))
        for i in range(first, stop):
            bell = math.exp(-0.5 * ((i - center) / width) ** 2)
            residual[i] -= amplitude * bell * math.cos(frequency * i + phase)
        changed = max(0, (first - _HALF) // _HOP + 1), min(n_frames, (stop + _HALF) // _HOP + 1)
        _transform(residual, changed[0], changed[1], basis, power, peaks)
        phase = (phase + math.pi) % (2 * math.pi) - math.pi
        atoms[count] = center, frequency, amplitude, width, phase, energy
        count, left = count + 1, left - energy
    return atoms[:count]


@jit
def _transform(
    values: np.ndarray,
    first: int,
    stop: int,
    basis: np.ndarray,
    power: np.ndarray,
    peaks: np.ndarray,
) -> None:
    """Set the power of these frames. Frame ``i`` is centered just before sample ``i * _HOP``."""
    real, imaginary = np.empty(_BINS, np.float32), np.empty(_BINS, np.float32)
    for frame in range(first, stop):
        real[:], imaginary[:] = 0, 0
        for offset in range(_HALF):
            later, earlier = frame * _HOP + offset, frame * _HOP - offset - 1
            after = values[later] if later < len(values) else 0.0
            before = values[earlier] if earlier >= 0 else 0.0
            even, odd = np.float32(after + before), np.float32(after - before)
            for k in range(_BINS):
                real[k] += even * basis[0, offset, k]
                imaginary[k] += odd * basis[1, offset, k]
        peak = np.float32(0)
        for k in range(_BINS):
            power[frame, k] = real[k] * real[k] + imaginary[k] * imaginary[k]
            peak = max(peak, power[frame, k])
        peaks[frame] = peak


@jit
def _refine(values: np.ndarray, center: float, frequency: float) -> tuple[float, float, float]:
    """Choose the width from a grid, then move all three to where they remove most energy."""
    best, width = -1.0, _NARROWEST
    for i in range(_N_WIDTHS):
        trial = _NARROWEST * (_WIDEST / _NARROWEST) ** (i / (_N_WIDTHS - 1))
        energy = _project(values, center, frequency, trial)[0]
        if energy > best:
            best, width = energy, trial
    for step in (0.5, 0.25):
        for axis in range(3):
            lower = _moved(center, frequency, width, axis, -step, len(values))
            upper = _moved(center, frequency, width, axis, step, len(values))
            below, above = _project(values, *lower)[0], _project(values, *upper)[0]
            if min(below, above, best) <= 0:
                continue
            # Near its top the energy is a Gaussian, whose logarithm is a parabola.
            slope, bend = math.log(above / below) / 2, math.log(best * best / (above * below))
            shift = step * max(-2.0, min(2.0, slope / max(bend, 1e-9)))
            top = _moved(center, frequency, width, axis, shift, len(values))
            energy = _project(values, *top)[0]
            if energy > best:
                best, (center, frequency, width) = energy, top
    return center, frequency, width


@jit
def _moved(
    center: float, frequency: float, width: float, axis: int, step: float, count: int
) -> tuple[float, float, float]:
    if axis == 0:
        center += step * width
    elif axis == 1:
        frequency += step / width
    else:
        width *= math.exp(step)
    return (
        max(0.0, min(count - 1.0, center)),
        max(_LOWEST, min(math.pi - _LOWEST, frequency)),
        max(_NARROWEST, min(_WIDEST, width)),
    )


@jit
def _support(center: float, width: float, count: int) -> tuple[int, int]:
    return max(0, int(center - _REACH * width)), min(count, int(center + _REACH * width) + 2)


@jit
def _project(
    values: np.ndarray, center: float, frequency: float, width: float
) -> tuple[float, float, float]:
    """Fit an atom by least squares; return its energy and its cosine and sine amplitudes."""
    first, stop = _support(center, width, len(values))
    # The complex atom goes from sample to sample by multiplication, which spares exp and cos.
    offset, curve = first - center, 1 / width**2
    atom = np.exp(complex(-0.5 * curve * offset**2, frequency * offset))
    factor, decay = np.exp(complex(-curve * (offset + 0.5), frequency)), math.exp(-curve)
    on_cos = on_sin = cos_cos = sin_sin = cos_sin = 0.0
    for value in values[first:stop]:
        on_cos += value * atom.real
        on_sin += value * atom.imag
        cos_cos += atom.real * atom.real
        sin_sin += atom.imag * atom.imag
        cos_sin += atom.real * atom.imag
        atom *= factor
        factor = complex(factor.real * decay, factor.imag * decay)
    determinant = cos_cos * sin_sin - cos_sin**2
    if determinant <= 1e-9 * (cos_cos + sin_sin) ** 2:
        return on_cos**2 / cos_cos, on_cos / cos_cos, 0.0
    even = (on_cos * sin_sin - on_sin * cos_sin) / determinant
    odd = (on_sin * cos_cos - on_cos * cos_sin) / determinant
    return even * on_cos + odd * on_sin, even, odd

"""How densely atoms lie in time and frequency, and the clusters that they form."""

from __future__ import annotations

import math

import numpy as np

from hs_sklearn._jit import jit

_REACH = 4.0  # Kernel deviations beyond which an atom adds nothing.
_LINK = 2.0  # Kernel deviations within which an atom joins a denser one.


@jit
def density(atoms: np.ndarray, weights: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the sum over atoms of ``weight * exp(-distance**2 / 2)`` at each point.

    `atoms` (n_atoms, 2) and `points` (n_points, 2) hold time and frequency, each in units of
    the kernel's deviation. The atoms are in order of time.
    """
    times = atoms[:, 0].copy()
    sums = np.zeros(len(points))
    for i, (time, frequency) in enumerate(points):
        for j in range(np.searchsorted(times, time - _REACH), len(times)):
            if times[j] > time + _REACH:
                break
            squared = (times[j] - time) ** 2 + (atoms[j, 1] - frequency) ** 2
            sums[i] += weights[j] * math.exp(-0.5 * squared)
    return sums


@jit
def climb(atoms: np.ndarray, densities: np.ndarray) -> np.ndarray:
    """Return, for each atom, the index of the densest atom of its cluster.

    Each atom joins the nearest denser one that is close enough, so the number of clusters
    follows from the data. `atoms` is as for `density`.
    """
    times = atoms[:, 0].copy()
    parents = np.arange(len(atoms))
    for i in range(len(atoms)):
        nearest = _LINK**2
        for j in range(np.searchsorted(times, times[i] - _LINK), len(times)):
            if times[j] > times[i] + _LINK:
                break
            squared = (times[j] - times[i]) ** 2 + (atoms[j, 1] - atoms[i, 1]) ** 2
            denser = densities[j] > densities[i] or (densities[j] == densities[i] and j < i)
            if denser and squared < nearest:
                nearest, parents[i] = squared, j
    for i in range(len(atoms)):
        while parents[parents[i]] != parents[i]:
            parents[i] = parents[parents[i]]
    return parents

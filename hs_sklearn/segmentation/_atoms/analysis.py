"""The atom method on one recording, from audio to named clusters and labels."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hs_sklearn._signal import Signal
from hs_sklearn.preprocessing._bandpass import bandpass
from hs_sklearn.segmentation._atoms.cycles import cycle_boundaries
from hs_sklearn.segmentation._atoms.decomposition import COLUMNS, cycle_atoms
from hs_sklearn.segmentation._atoms.density import climb, density
from hs_sklearn.segmentation._base import Table
from hs_sklearn.segmentation._levels import local_peak
from hs_sklearn.segmentation._periodicity import FRAME_RATE, cycle_envelope, sound_band
from hs_sklearn.segmentation._timing import cycle_track, name_by_timing, relative_to_loud
from label_io import LabelTrack

_BAND = (35.0, 600.0)
_HIGHEST_SOUND = 100.0  # Hz, above which a cluster is ever more likely to be murmur or breath.
# Evidence for the densest cluster nearby, and its slope in log density. Counts vary less.
_WEIGHTED_EVIDENCE, _PLAIN_EVIDENCE = (2.8, 1.0), (2.0, 2.0)


@dataclass(frozen=True)
class Analysis:
    """All that the atom method finds in one recording."""

    track: LabelTrack
    atoms: Table
    """`AtomSegmenter.atoms` describes the columns."""


def analyze(
    audio: Signal, *, tol: float, max_atoms: int, weighted: bool, kernel: tuple[float, float]
) -> Analysis:
    """Run the method on mono audio at the working rate. `kernel` is in seconds and Hz."""
    envelope = cycle_envelope(sound_band(audio))
    atoms = _decompose(audio, cycle_boundaries(envelope), tol, max_atoms)
    places = np.column_stack([atoms["time"], atoms["frequency"]]) / kernel
    weights = atoms["energy"] if weighted else np.ones(len(places))
    densities = density(places, weights, places)
    tops, clusters = np.unique(climb(places, densities), return_inverse=True)
    times, frequencies, widths = (
        np.bincount(clusters, weights * atoms[name]) / np.bincount(clusters, weights)
        for name in ("time", "frequency", "width")
    )

    frames = (times * FRAME_RATE).astype(np.intp)
    densest = np.zeros(int(len(audio.values) / audio.rate * FRAME_RATE) + 1)
    np.maximum.at(densest, frames, densities[tops])
    levels = densities[tops] / local_peak(densest, FRAME_RATE)[frames]
    pitch, length = relative_to_loud(frequencies, levels), relative_to_loud(widths, levels)
    height, slope = _WEIGHTED_EVIDENCE if weighted else _PLAIN_EVIDENCE
    shortfall = np.log(np.minimum(levels, 1))
    major = height + slope * shortfall - 3 * np.log(np.maximum(frequencies / _HIGHEST_SOUND, 1))
    # S1 tends to be the louder, the duller and the longer of the two.
    first = 0.1 * shortfall - 0.3 * pitch.clip(-0.3, 0.3) + 0.4 * length.clip(-0.5, 0.5)
    sounds = name_by_timing(
        envelope,
        times,
        np.column_stack([major + first, major - first]),
        np.column_stack([0.5 * np.log(levels), 2 * pitch]),
    )

    names = np.full(len(tops), "", dtype=object)
    sounds.write_names(names, sounds.candidates)
    atoms["time"] += audio.start
    atoms |= {"density": densities, "cluster": clusters, "label": names[clusters]}
    return Analysis(cycle_track(audio, sounds), atoms)


def _decompose(audio: Signal, boundaries: np.ndarray, tol: float, max_atoms: int) -> Table:
    """Return the atoms of all cycles, by time after the first sample. Phases refer to time 0."""
    values = bandpass(audio.values, audio.rate, low=_BAND[0], high=_BAND[1], order=2)
    inner = np.rint(boundaries * audio.rate).astype(np.intp)
    edges = np.unique(np.r_[0, inner, len(values)].clip(0, len(values)))
    # A filter's ringing into digital silence fades without end, and is no sound.
    values[np.abs(values) < 1e-9 * np.abs(values).max()] = 0
    parts = [cycle_atoms(values[begin:end], tol, max_atoms) for begin, end in pairwise(edges)]
    cycles = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    atoms = {"cycle": cycles, **dict(zip(COLUMNS, np.concatenate(parts).T, strict=True))}
    starts = edges[cycles] / audio.rate
    atoms["time"] += starts
    turned = atoms["phase"] - 2 * np.pi * atoms["frequency"] * (starts + audio.start)
    atoms["phase"] = (turned + np.pi) % (2 * np.pi) - np.pi
    order = np.argsort(atoms["time"], kind="stable")
    return {name: column[order] for name, column in atoms.items()}

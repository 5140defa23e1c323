"""Processor time of the ``fuzzy`` and ``atoms`` methods beside biosppy, and how it grows.

python -m benchmarks.naming_speed
"""

from __future__ import annotations

import tracemalloc
from functools import partial

import numpy as np

from benchmarks._common import cpu_seconds, data_dir, print_table, run_biosppy
from hs_sklearn import Signal, make_localizer, read_audio

METHODS = ("fuzzy", "atoms")
RATE = 1000.0


def suits_biosppy(audio: Signal) -> bool:
    try:
        run_biosppy(audio.values)
    except (ValueError, IndexError):
        return False
    return True


def compare(name: str, recordings: list[Signal]) -> dict[str, object]:
    X = [audio for audio in recordings if suits_biosppy(audio)]
    peer = cpu_seconds(lambda: [run_biosppy(audio.values) for audio in X])
    row = {"data": name, "recordings": len(X), "biosppy, ms each": 1000 * peer / len(X)}
    for method in METHODS:
        pipeline = make_localizer(method).fit(X[:1])
        row[f"{method} / biosppy"] = cpu_seconds(partial(pipeline.predict, X)) / peer
    return row


def read(folder: str, step: int) -> list[Signal]:
    paths = sorted((data_dir() / folder).glob("*.flac"))[::step]
    return [read_audio(path, rate=RATE) for path in paths]


def main() -> None:
    chest = read("chest/plus9dB", 1)
    sets = {"chest/plus9dB": chest, "circor": read("circor", 70), "cinc": read("cinc", 27)}
    sets["first 5 s of chest"] = [Signal(audio.values[:5000], RATE) for audio in chest]
    print_table("Time, from audio at 1 kHz", [compare(*item) for item in sets.items()], digits=2)

    rows = []
    for method in METHODS:
        pipeline = make_localizer(method).fit(chest[:1])
        for count in (1, 10):
            X = [Signal(np.tile(chest[0].values, count), RATE)]
            seconds = cpu_seconds(partial(pipeline.predict, X))
            tracemalloc.start()
            pipeline.predict(X)
            peak = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
            rows.append({"method": method, "s": 20 * count, "ms": 1000 * seconds, "MiB": peak})
    print_table("Growth with length", rows)


if __name__ == "__main__":
    main()

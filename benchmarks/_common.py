"""What all benchmarks share: the data folder, timing and tables."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits


def data_dir() -> Path:
    """Return the folder of real recordings, laid out as docs/benchmarks.md says."""
    folder = os.environ.get("HS_SKLEARN_DATA")
    if not folder or not Path(folder).is_dir():
        sys.exit("Set HS_SKLEARN_DATA to the folder of recordings; see docs/benchmarks.md.")
    return Path(folder)


def chest_people() -> set[str]:
    """Return the CirCor subjects and PhysioNet 2016 recordings that the chest mixes hold."""
    names = (path.stem for path in (data_dir() / "chest" / "0dB").glob("*.flac"))
    return {name.removeprefix("adult").removeprefix("child") for name in names}


def cpu_seconds(function: Callable[[], Any], repeats: int = 3) -> float:
    """Return the least processor time of several calls on one core, after one to warm up."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats + 1):
            began = time.process_time()
            function()
            times.append(time.process_time() - began)
    return min(times[1:])


def run_biosppy(values: Any, rate: float = 1000.0) -> Any:
    """Run the peer that speed is compared with."""
    from biosppy.signals import pcg

    return pcg.pcg(values, sampling_rate=rate, show=False)


def print_table(title: str, rows: Sequence[Mapping[str, Any]], digits: int = 1) -> None:
    """Print rows that share their keys as a Markdown table."""
    print(f"\n## {title}\n\n| {' | '.join(rows[0])} |\n|{'---|' * len(rows[0])}")
    for row in rows:
        cells = (f"{x:.{digits}f}" if isinstance(x, float) else str(x) for x in row.values())
        print(f"| {' | '.join(cells)} |", flush=True)

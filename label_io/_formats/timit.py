"""TIMIT label files: ``start end name`` in samples, at a rate that the file does not state."""

from collections.abc import Iterator, Sequence

from label_io._formats import _ticks, htk
from label_io._label import Label
from label_io._text import Line, Warn


def parse(lines: Sequence[Line], rate: float, warn: Warn) -> Iterator[Label]:
    return _ticks.parse(lines, rate, warn, unquote=False)


def render(labels: Sequence[Label], rate: float, warn: Warn) -> Iterator[str]:
    rows = _ticks.segments(labels, rate, warn)
    if rows and rows[-1][1] > htk.LEAST_END:
        warn(
            f"WaveSurfer takes a TIMIT file that runs past {htk.LEAST_END:,} samples for HTK, "
            "unless its format detection is switched off"
        )
    return (f"{start} {end} {name}" for start, end, name in rows)

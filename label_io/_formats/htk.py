"""HTK label files: ``start end name`` in units of 100 ns."""

from collections.abc import Iterator, Sequence

from label_io._errors import LabelError
from label_io._formats import _rows, _ticks
from label_io._label import Label
from label_io._text import Line, Warn

RATE = 1e7
LEAST_END = 3_500_000
"""WaveSurfer takes whole numbers for HTK if the last end is above this, and else for TIMIT."""


def is_master_file(lines: Sequence[Line]) -> bool:
    return bool(lines) and lines[0][1].strip().upper() == "#!MLF!#"


def parse(lines: Sequence[Line], rate: float, warn: Warn) -> Iterator[Label]:
    if is_master_file(lines):
        raise LabelError(
            f"line {lines[0][0]}: a master label file holds several recordings; "
            "split it into one label file for each"
        )
    for index, (number, line) in enumerate(lines):
        if line.strip() == "///":
            warn(f"line {number}: read only the first of several alternative transcriptions")
            lines = lines[:index]
            break
    return _ticks.parse(lines, rate, warn, unquote=True)


def render(labels: Sequence[Label], rate: float, warn: Warn) -> Iterator[str]:
    _rows.refuse_text(labels, r'^"|"$|///', "outer quotes or /// in the text")
    _rows.warn_of_labels(
        [label for label in labels if {"-", "+"} & set(label.text[1:-1])],
        "WaveSurfer takes - and + in an HTK name for triphone context, and cuts that off",
        warn,
    )
    rows = _ticks.segments(labels, rate, warn)
    if rows and rows[-1][1] <= LEAST_END:
        rows.append((rows[-1][1], LEAST_END + 1, _ticks.GAP))
    return (f"{start} {end} {name}" for start, end, name in rows)

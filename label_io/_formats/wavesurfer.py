"""WaveSurfer's native format: ``start end text`` in seconds."""

import re
from collections.abc import Iterator, Sequence

from label_io._errors import LabelError
from label_io._formats import _rows, audacity, htk
from label_io._label import Label
from label_io._text import Line, Warn

RATE = 1e7

# The editor saves the first start as 0, so a track that begins later gets this row in front.
# It has no length, which tells it from a <silence> label of the user's, also after a save.
_PAD = Label(0.0, 0.0, "<silence>")


def parse(lines: Sequence[Line], rate: float, warn: Warn) -> Iterator[Label]:
    bands = []
    for index, (number, line) in enumerate(_rows.table_rows(lines, warn)):
        if audacity.is_frequency_line(line):
            bands.append(number)
            continue
        start, end, text = _rows.split_row(line)
        try:
            label = Label(_rows.parse_number(start, "start"), _rows.parse_number(end, "end"), text)
        except LabelError as error:
            raise _rows.at_line(number, error) from None
        if index or not _is_pad(label):
            yield label
    _rows.warn_of_lines(bands, "skipped a frequency line; format='audacity' reads those", warn)


def render(labels: Sequence[Label], rate: float, warn: Warn) -> Iterator[str]:
    _rows.refuse_text(labels, r"\\|^\s", "a backslash or a leading space in the text")
    rows = [_row(label) for label in _rows.name_unnamed(labels, warn)]
    if not rows:
        return
    if rows[0].rstrip() == _row(_PAD) or not rows[0].startswith(_rows.fixed(0, 7)):
        yield _row(_PAD)
    yield from rows
    # The editor takes a file for HTK when the text of its last line holds a large number.
    numbers = re.search(r"\d\s+(\d+)\s+\S", rows[-1], re.ASCII)
    if numbers and float(numbers[1]) > htk.LEAST_END:
        yield "# times are in seconds"


def _is_pad(label: Label) -> bool:
    return Label(label.start, label.end, label.text.rstrip()) == _PAD


def _row(label: Label) -> str:
    return f"{_rows.fixed(label.start, 7)} {_rows.fixed(label.end, 7)} {label.text}"

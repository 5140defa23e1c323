"""Audacity's text format: ``start<TAB>end<TAB>text`` in seconds, with optional frequency lines."""

import re
from collections.abc import Iterator, Sequence

from label_io._errors import LabelError
from label_io._formats import _rows
from label_io._label import Label
from label_io._text import Line, Warn

RATE = 1e6
_UNSET = -1.0
_LIKE_A_TIME = re.compile(r" *[+-]?\d[\d.,:]*+(\s|$)")


def parse(lines: Sequence[Line], rate: float, warn: Warn) -> Iterator[Label]:
    label, has_band = None, False
    doubtful, surplus = [], []
    for number, line in lines:
        fields = [field for field in line.split("\t") if field]
        try:
            if not is_frequency_line(line):
                if label is not None:
                    yield label
                label, has_band = _parse_label(fields), False
                if len(fields) == 2 and label.text and _seems_a_region(line, label.text):
                    doubtful.append(number)
            elif label is None:
                raise LabelError("a frequency line with no label before it")
            elif has_band:
                surplus.append(number)
            else:
                label, has_band = _add_band(label, fields), True
        except LabelError as error:
            raise _rows.at_line(number, error) from None
    if label is not None:
        yield label
    cause = "read as a point label, as Audacity does, but a time seems to be missing or damaged"
    _rows.warn_of_lines(doubtful, cause, warn)
    _rows.warn_of_lines(surplus, "skipped a second frequency line, as Audacity does", warn)


def is_frequency_line(line: str) -> bool:
    return line.startswith("\\")


def _seems_a_region(line: str, text: str) -> bool:
    """Tell whether a row of one time and a text has an empty cell, or a time in its text."""
    return line.rstrip("\t").count("\t") > 1 or _LIKE_A_TIME.match(text) is not None


def _parse_label(fields: list[str]) -> Label:
    if not _rows.is_number(fields[0]):
        first, second, _ = _rows.split_row(fields[0])
        if _rows.is_number(first) and second:
            raise LabelError("spaces instead of tabs; format='wavesurfer' reads those")
    start = _rows.parse_number(fields[0], "start")
    if any(field.strip(" ") for field in fields[3:]):
        raise LabelError("a fourth field (a tab in the text)")
    if len(fields) == 1:
        return Label(start, start)
    if len(fields) == 2 and (fields[1].endswith(" ") or not _rows.is_number(fields[1])):
        return Label(start, start, fields[1])
    return Label(start, _rows.parse_number(fields[1], "end"), "".join(fields[2:3]))


def _add_band(label: Label, fields: list[str]) -> Label:
    if fields[0] != "\\" or len(fields) != 3:
        raise LabelError("a frequency line must be a backslash, low and high, with tabs between")
    edges = (_rows.parse_number(field, "frequency") for field in fields[1:])
    return Label(label.start, label.end, label.text, *(None if hz < 0 else hz for hz in edges))


def render(labels: Sequence[Label], rate: float, warn: Warn) -> Iterator[str]:
    _rows.refuse_text(labels, r"\t", "a tab in the text")
    for label in labels:
        yield f"{_rows.fixed(label.start, 6)}\t{_rows.fixed(label.end, 6)}\t{label.text}"
        if label.low is not None or label.high is not None:
            low, high = (_UNSET if hz is None else hz for hz in (label.low, label.high))
            yield f"\\\t{_rows.fixed(low, 6)}\t{_rows.fixed(high, 6)}"

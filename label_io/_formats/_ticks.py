"""Rows of ``start end name`` in whole ticks, which HTK and TIMIT have in common."""

import re
from collections.abc import Iterator, Sequence

from label_io._errors import LabelError
from label_io._formats import _rows
from label_io._label import Label
from label_io._text import Line, Warn

# WaveSurfer lets the next label swallow a gap, unless a row with a name fills it.
GAP = "<gap>"
_NAME = re.compile(r'"([^"]+)"(?![^ \t])|([^ \t]*)')


def parse(lines: Sequence[Line], rate: float, warn: Warn, *, unquote: bool) -> Iterator[Label]:
    cut = []
    for number, line in _rows.table_rows(lines, warn):
        start, end, rest = _rows.split_row(line)
        if unquote and (match := _NAME.match(rest)):
            name, extra = match[1] or match[2], _rows.split_row(rest[match.end() :])[0]
        else:
            name, extra, _ = _rows.split_row(rest)
        try:
            if not end and not _rows.is_number(start):
                raise LabelError("no times")
            label = Label(_count(start, "start") / rate, _count(end, "end") / rate, name)
        except LabelError as error:
            raise _rows.at_line(number, error) from None
        if extra and not _rows.is_number(extra):
            cut.append(number)
        if name != GAP:
            yield label
    _rows.warn_of_lines(cut, "a name is one word in this format; the rest was left out", warn)


def _count(field: str, name: str) -> float:
    value = _rows.parse_number(field, name)
    if not value.is_integer():
        raise LabelError(
            f"{name} is not a whole number: {_rows.quote(field)}; format='wavesurfer' reads seconds"
        )
    return value


def segments(labels: Sequence[Label], rate: float, warn: Warn) -> list[tuple[int, int, str]]:
    """Return rows that touch, each with a one-word name."""
    _rows.refuse_text(labels, r"\s", "a space in the text")
    _rows.refuse_text(labels, f"^{GAP}$", "that text, which marks its gaps")
    chain = _rows.as_chain(_rows.name_unnamed(labels, warn), rate, from_zero=False)
    return [(start, end, GAP if label is None else label.text) for start, end, label in chain]

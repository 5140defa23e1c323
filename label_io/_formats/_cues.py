"""Subtitle cues, which SubRip and WebVTT have in common."""

import re
from collections.abc import Iterator, Sequence

from label_io._errors import LabelError
from label_io._formats import _rows
from label_io._label import Label
from label_io._text import Line

RATE = 1e3
_CLOCK = r"(?:(\d{1,9}):)?([0-5]\d):([0-5]\d)[.,](\d{3})"
_TIMING = re.compile(rf"\s*+{_CLOCK}\s*+-->\s*+{_CLOCK}(?!\S)", re.ASCII)


def is_timing(line: str) -> bool:
    return _TIMING.match(line) is not None


def blocks(lines: Sequence[Line]) -> Iterator[Sequence[Line]]:
    """Yield the runs of lines between blank ones."""
    first = 0
    for index in range(1, len(lines) + 1):
        if index == len(lines) or lines[index][0] > lines[index - 1][0] + 1:
            yield lines[first:index]
            first = index


def parse_cue(block: Sequence[Line]) -> Label:
    """Return the label of an optional cue name, a timing line and any lines of text."""
    (number, timing), *text = block if len(block) == 1 or "-->" in block[0][1] else block[1:]
    match = _TIMING.match(timing)
    if match is None:
        raise LabelError(f"line {number}: not 'start --> end' in clock time: {_rows.quote(timing)}")
    for later, line in text:
        if is_timing(line):
            raise LabelError(f"line {later}: no blank line before this cue")
    start, end = _seconds(*match.groups()[:4]), _seconds(*match.groups()[4:])
    try:
        return Label(start, end, " ".join(line for _, line in text))
    except LabelError as error:
        raise _rows.at_line(number, error) from None


def _seconds(hours: str | None, minutes: str, seconds: str, milliseconds: str) -> float:
    whole = (int(hours or 0) * 60 + int(minutes)) * 60 + int(seconds)
    return (whole * 1000 + int(milliseconds)) / RATE


def timings(labels: Sequence[Label], separator: str) -> Iterator[tuple[str, str]]:
    """Yield the timing line and the text of each label."""
    _rows.refuse_text(labels, r"^\s+$|^\ufeff", "a text that is blank or has a byte-order mark")
    for start, end, label in _rows.in_ticks(labels, RATE):
        yield f"{_clock(start, separator)} --> {_clock(end, separator)}", label.text


def _clock(ticks: int, separator: str) -> str:
    seconds, milliseconds = divmod(ticks, 1000)
    minutes, seconds = divmod(seconds, 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours:02}:{minutes:02}:{seconds:02}{separator}{milliseconds:03}"

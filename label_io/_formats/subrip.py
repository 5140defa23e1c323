"""SubRip subtitles, which Audacity reads and writes from version 3.5."""

from collections.abc import Iterator, Sequence

from label_io._formats import _cues, _rows
from label_io._label import Label
from label_io._text import Line, Warn


def parse(lines: Sequence[Line], rate: float, warn: Warn) -> Iterator[Label]:
    return map(_cues.parse_cue, _cues.blocks(lines))


def render(labels: Sequence[Label], rate: float, warn: Warn) -> Iterator[str]:
    _rows.refuse_text(labels, r"\d\s*+-->", "a text that looks like the timing of a cue")
    late = [label for label in labels if round(label.end, 3) >= 24 * 3600]
    _rows.warn_of_labels(late, "Audacity cannot import SubRip times from 24 hours on", warn)
    for number, (timing, text) in enumerate(_cues.timings(labels, ","), 1):
        yield from (str(number), timing, text, "")

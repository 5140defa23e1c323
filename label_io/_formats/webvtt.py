"""WebVTT subtitles, which Audacity writes from version 3.5."""

import html
import re
from collections.abc import Iterator, Sequence

from label_io._errors import LabelError
from label_io._formats import _cues
from label_io._label import Label
from label_io._text import Line, Warn

_NO_CUE = re.compile(r"(WEBVTT|NOTE|STYLE|REGION)(\s|$)")
# Only closed references: Audacity does not escape, and its "R&notes" is not "R¬es".
_REFERENCE = re.compile(r"&#?\w{1,32};")


def has_signature(lines: Sequence[Line]) -> bool:
    return bool(lines) and lines[0][1].startswith("WEBVTT")


def parse(lines: Sequence[Line], rate: float, warn: Warn) -> Iterator[Label]:
    if lines and not has_signature(lines):
        raise LabelError(f"line {lines[0][0]}: the file does not begin with WEBVTT")
    for block in _cues.blocks(lines):
        if _NO_CUE.match(block[0][1]) and not any(_cues.is_timing(line) for _, line in block):
            continue
        cue = _cues.parse_cue(block)
        text = _REFERENCE.sub(lambda match: html.unescape(match[0]), cue.text)
        yield Label(cue.start, cue.end, text)


def render(labels: Sequence[Label], rate: float, warn: Warn) -> Iterator[str]:
    yield "WEBVTT"
    for timing, text in _cues.timings(labels, "."):
        yield from ("", timing, html.escape(text, quote=False))

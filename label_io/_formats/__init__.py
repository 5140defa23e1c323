"""The registry of formats. To add one, write a module with `parse` and `render` and list it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from label_io._formats import _cues, audacity, htk, subrip, timit, waves, wavesurfer, webvtt
from label_io._label import Label
from label_io._text import Line, Warn


class Format(NamedTuple):
    """One file format. Its functions raise and warn without the file's name, which is added."""

    parse: Callable[[Sequence[Line], float, Warn], Iterator[Label]]
    """From the lines that are not blank, and the rate, to labels."""
    render: Callable[[Sequence[Label], float, Warn], Iterator[str]]
    """From labels sorted by start, and the rate, to lines."""
    extension: str
    rate: float | None
    """Steps of time per second; None where that is the recording's sample rate."""
    holds_bands: bool = False


REGISTRY = {
    "audacity": Format(audacity.parse, audacity.render, ".txt", audacity.RATE, holds_bands=True),
    "wavesurfer": Format(wavesurfer.parse, wavesurfer.render, ".lab", wavesurfer.RATE),
    "htk": Format(htk.parse, htk.render, ".lab", htk.RATE),
    "timit": Format(timit.parse, timit.render, ".phn", None),
    "waves": Format(waves.parse, waves.render, ".lab", waves.RATE),
    "subrip": Format(subrip.parse, subrip.render, ".srt", _cues.RATE),
    "webvtt": Format(webvtt.parse, webvtt.render, ".vtt", _cues.RATE),
}

FORMATS: Mapping[str, str] = MappingProxyType(
    {name: entry.extension for name, entry in REGISTRY.items()}
)

# Reversed, so that the first format listed with an extension is the one it stands for.
BY_EXTENSION = {extension: name for name, extension in reversed(list(FORMATS.items()))} | {
    ".wrd": "timit",
    ".rec": "htk",
}

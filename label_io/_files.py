"""Reading and writing label files, whatever their format."""

import os
import warnings
from collections.abc import Iterable, Sequence
from itertools import islice
from math import inf
from numbers import Real
from pathlib import Path
from typing import Any

from label_io import _text
from label_io._atomic import atomic_output
from label_io._detect import detect
from label_io._errors import LabelError, LabelWarning, MissingFileError
from label_io._formats import BY_EXTENSION, REGISTRY, Format, _rows
from label_io._label import Label
from label_io._track import LabelTrack

MAX_SECONDS = 1e8


def read(
    path: str | os.PathLike[str],
    format: str | None = None,
    sample_rate: float | None = None,
    *,
    encoding: str | None = None,
) -> LabelTrack:
    """Read a label file.

    Parameters
    ----------
    path : path-like
        A file of at most 100 MB and a million labels.
    format : str, optional
        One of `FORMATS`. By default it is detected, and a file whose unit of time is in doubt is
        refused.
    sample_rate : float, optional
        In Hz, for times that count samples (``timit``).
    encoding : str, optional
        For a file without a byte-order mark. By default UTF-8, or else Latin-1, as in Audacity.

    Returns
    -------
    LabelTrack
        In seconds and in the order of the file, with no span.

    Raises
    ------
    LabelError
        Naming the file, the line and the cause. For a missing file it is a `FileNotFoundError`
        as well.

    Warns
    -----
    LabelWarning
        If a part of the file was left out or is in doubt.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "words.phn")
    ...     _ = path.write_text("8000 16000 owl")
    ...     read(path, sample_rate=16000).labels
    (Label(0.5, 1.0, 'owl'),)
    """
    name = os.fspath(path)
    notes: list[str] = []
    try:
        data = _text.read_bytes(Path(name))
        track = parse(data, Path(name).suffix, format, sample_rate, encoding, notes.append)
    except FileNotFoundError:
        raise MissingFileError(f"{name}: no such file") from None
    except OSError as error:
        raise LabelError(f"{name}: {error.strerror}") from error
    except LabelError as error:
        raise LabelError(f"{name}: {error}") from None
    _give_warnings(name, notes)
    return track


def write(
    track: Iterable[Label | Sequence[Any]],
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    sample_rate: float | None = None,
    overwrite: bool = True,
) -> None:
    """Write a label file, sorted by start, in UTF-8. It appears whole or not at all.

    Parameters
    ----------
    track : LabelTrack, or iterable of labels
        The labels. No format stores the span.
    path : path-like
        The file, in an existing folder.
    format : str, optional
        One of `FORMATS`. By default it follows from the extension: ``.txt`` is ``audacity`` and
        ``.lab`` is ``wavesurfer``.
    sample_rate : float, optional
        In Hz, for times that count samples (``timit``).
    overwrite : bool, default=True
        If false, an existing file raises `FileExistsError`.

    Raises
    ------
    LabelError
        If the format cannot hold a label's text or place. Nothing is written.

    Warns
    -----
    LabelWarning
        If a detail is lost, such as a frequency band.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "birds.lab")
    ...     write(LabelTrack([(0, 0.5, "owl")]), path)
    ...     print(path.read_text(), end="")
    0.0000000 0.5000000 owl
    """
    if isinstance(track, str | os.PathLike):
        raise TypeError("the track comes first and the path second: write(track, path)")
    name = os.fspath(path)
    notes: list[str] = []
    try:
        format = _format_of(Path(name).suffix) if format is None else format
        data = render(LabelTrack(track), format, sample_rate, notes.append)
    except LabelError as error:
        raise LabelError(f"{name}: {error}") from None
    _give_warnings(name, notes)  # first, so that a warning turned into an error writes nothing
    with atomic_output(name, overwrite=overwrite) as temporary:
        temporary.write_bytes(data)


def parse(
    data: bytes,
    extension: str,
    format: str | None,
    sample_rate: float | None,
    encoding: str | None,
    warn: _text.Warn,
) -> LabelTrack:
    """Return the track that the bytes of a file hold."""
    lines = _text.split_lines(data, encoding, warn)
    if format is None:
        format = detect(lines, extension.lower(), has_rate=sample_rate is not None)
    entry, rate = _look_up(format, sample_rate)
    track = LabelTrack(islice(entry.parse(lines, rate, warn), _text.MAX_LABELS + 1))
    _text.check_limit(len(track), _text.MAX_LABELS, "labels")
    return track


def render(track: LabelTrack, format: str, sample_rate: float | None, warn: _text.Warn) -> bytes:
    """Return the bytes of the file that holds a track."""
    entry, rate = _look_up(format, sample_rate)
    _text.check_limit(len(track), _text.MAX_LABELS, "labels")
    _rows.refuse_text(track, "[\0\n\r\ud800-\udfff]", "a line break or an invalid character")
    for label in track:
        if max(-label.start, label.end) > MAX_SECONDS:
            raise LabelError(f"{_rows.describe(label)}: past the limit of {MAX_SECONDS:,.0f} s")
    labels = sorted(track, key=lambda label: label.start)
    lines = list(entry.render(labels, rate, warn))
    if not entry.holds_bands:
        banded = [label for label in labels if label.low is not None or label.high is not None]
        _rows.warn_of_labels(banded, "only the audacity format holds a frequency band", warn)
    # A nanosecond is rounding noise, and no length that anyone meant.
    regions = (label for label in labels if label.duration > 1e-9)
    collapsed = [label for label in regions if round(label.start * rate) == round(label.end * rate)]
    _rows.warn_of_labels(collapsed, f"shorter than {1 / rate:g} s, so written as a point", warn)
    data = "".join(f"{line}\n" for line in lines).encode()
    _text.check_limit(len(data), _text.MAX_BYTES, "bytes")
    return data


def _format_of(extension: str) -> str:
    if extension.lower() not in BY_EXTENSION:
        raise LabelError(
            f"the extension names no format; use one of {', '.join(sorted(BY_EXTENSION))}, "
            f"or pass format as one of {', '.join(REGISTRY)}"
        )
    return BY_EXTENSION[extension.lower()]


def _look_up(format: str, sample_rate: float | None) -> tuple[Format, float]:
    """Return a format, and its steps of time per second."""
    entry = REGISTRY.get(str(format).lower())
    if entry is None:
        raise LabelError(f"unknown format {format!r}; the formats are {', '.join(REGISTRY)}")
    if entry.rate is not None:
        return entry, entry.rate
    if sample_rate is None:
        raise LabelError(f"{format} times count samples; pass the recording's sample_rate")
    if not isinstance(sample_rate, Real) or not 0 < sample_rate < inf:
        raise LabelError(f"sample_rate must be a positive number of Hz, not {sample_rate!r}")
    return entry, float(sample_rate)


def _give_warnings(name: str, notes: list[str]) -> None:
    for note in notes:
        warnings.warn(f"{name}: {note}", LabelWarning, stacklevel=3)

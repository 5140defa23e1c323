"""What all displays share: axes, text that stays text, and long curves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hs_sklearn._signal import Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties under which a dollar sign is a dollar sign."""

_MOST_POINTS = 8000


def get_axes(ax: Axes | None, size: tuple[float, float] = (10, 3)) -> Axes:
    """Return the given axes, or those of a new figure of `size` inches."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def printable(text: str, longest: int = 100) -> str:
    """Return a name or label text without control codes, and short enough to leave room."""
    text = "".join(x if x.isprintable() else "\ufffd" for x in text)
    return text if len(text) <= longest else f"…{text[1 - longest :]}"


def set_title(ax: Axes, name: str | None) -> None:
    if name:
        ax.set_title(printable(name), loc="left", fontsize="medium", **PLAIN)


def add_legend(ax: Axes, handles: Sequence[Any], texts: Sequence[str], **options: Any) -> None:
    """Add a legend whose texts show as they are, even with a dollar or a leading underscore."""
    legend = ax.legend(handles, ["-"] * len(texts), fontsize="small", **options)
    for artist, text in zip(legend.get_texts(), texts, strict=True):
        artist.set(text=printable(text, 30), **PLAIN)


def visible(signal: Signal, start: float, end: float) -> slice:
    """Return the values between two times, and one more on each side."""
    first, last = ((time - signal.start) * signal.rate for time in (start, end))
    count = len(signal.values)
    return slice(int(np.clip(first, 0, count - 1)), int(np.clip(last + 2, 1, count)))


def plot_curve(ax: Axes, signal: Signal, start: float, end: float, **style: Any) -> Line2D:
    """Draw one column, thinned to its extremes where it is dense, and afresh on each zoom."""
    (line,) = ax.plot(*_outline(signal, start, end), **style)
    ax.callbacks.connect(
        "xlim_changed", lambda axes: line.set_data(*_outline(signal, *sorted(axes.get_xlim())))
    )
    return line


def _outline(signal: Signal, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    part = visible(signal, start, end)
    values = signal.values[part]
    indices = np.arange(min(len(values), _MOST_POINTS))
    if len(values) > _MOST_POINTS:
        firsts = np.linspace(0, len(values), _MOST_POINTS // 2, endpoint=False).astype(np.intp)
        extremes = [ufunc.reduceat(values, firsts) for ufunc in (np.minimum, np.maximum)]
        indices, values = firsts.repeat(2), np.column_stack(extremes).ravel()
    return signal.start + (part.start + indices) / signal.rate, values

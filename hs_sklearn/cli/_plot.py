"""``hs-sklearn plot``."""

from __future__ import annotations

import io
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from hs_sklearn.cli._batch import Writer, write_all, write_bytes
from hs_sklearn.cli._console import Console
from hs_sklearn.cli._jobs import Job
from hs_sklearn.cli._plan import add_outputs, find_inputs
from hs_sklearn.cli._references import add_labels, as_row, label_options
from hs_sklearn.cli._segmenters import Segmenter
from hs_sklearn.plotting import FeatureDisplay, SpectrogramDisplay, WaveformDisplay
from label_io import LabelTrack

_FEATURES = {
    "threshold": "Entropy",
    "fcm": "Entropy",
    "tfcm": "Entropy",
    "convex-hull": "Log-energy",
}


def run(args: Namespace, console: Console) -> None:
    if args.end is not None and args.end <= (args.start or 0):
        args.usage_error("--end must be after --start")
    jobs = add_labels(find_inputs(args, console), args.labels, args.suffix, console)
    for job in jobs:
        if not job.labels and (args.labels is not None or args.no_predict):
            console.warning(f"{job.path}: no label file of the same name to show")
    if jobs := add_outputs(jobs, [f".{args.format}"], args, console):
        segmenter = None if args.no_predict else Segmenter.from_args(args)
        times = {"start": args.start, "end": args.end}
        work = partial(_plot, segmenter, args.channel, label_options(args), times)
        write_all(work, jobs, args, console)


def _plot(
    segmenter: Segmenter | None,
    channel: int | None,
    options: dict[str, Any],
    times: dict[str, float | None],
    job: Job,
) -> list[Writer]:
    recording, *given = as_row(job, channel, options)
    predicted = None if segmenter is None else segmenter.predict(recording)
    reference = given[0] if given else None
    figure = draw(recording, Path(job.path).name, reference, predicted, segmenter, **times)
    return [partial(write_bytes, render(figure, job.outputs[0].suffix[1:]))]


def draw(
    audio: Any,
    name: str,
    reference: LabelTrack | None,
    predicted: LabelTrack | None,
    segmenter: Segmenter | None = None,
    **times: Any,
) -> Figure:
    """Return waveform, spectrogram and, given a segmenter, what it went by."""
    curve = None if segmenter is None else _curve(segmenter, audio)
    heights = [3.0, 2.0] if curve is None else [3.0, 2.0, 1.3]
    figure = Figure(figsize=(11, 0.9 * sum(heights)), layout="constrained")
    axes: Any = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    WaveformDisplay(audio, reference=reference, predicted=predicted, name=name).plot(
        axes[0], **times
    )
    SpectrogramDisplay(audio, name="").plot(axes[1], **times)
    if curve is not None:
        label, signal = curve
        FeatureDisplay(signal, name="").plot(axes[2], **times)
        axes[2].set(ylabel=label, **{"ylim": (-0.05, 1.05)} if label == "Quality" else {})
    for ax in axes[:-1]:
        ax.set_xlabel("")
    return figure


def _curve(segmenter: Segmenter, audio: Any) -> tuple[str, Any] | None:
    estimator = segmenter.estimator()
    if segmenter.has_quality:
        return "Quality", estimator.score_samples([audio])[0]
    if segmenter.method in _FEATURES:
        return _FEATURES[segmenter.method], estimator[:-1].transform([audio])[0, 0]
    if hasattr(estimator, "decision_function"):
        return "Score", estimator.decision_function([audio])[0]
    return None


def render(figure: Figure, format: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=format, dpi=110)
    return buffer.getvalue()

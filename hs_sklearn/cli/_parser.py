"""The commands and their options. Imports nothing heavy, so that --help is quick."""

from __future__ import annotations

import math
import textwrap
from argparse import ArgumentParser, ArgumentTypeError, RawDescriptionHelpFormatter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hs_sklearn import __version__
from hs_sklearn._methods import DEFAULT_METHOD, METHODS
from label_io import FORMATS

_ABOUT = """Find heart sounds in stethoscope recordings, and write them as label tracks
for Audacity and WaveSurfer. A research tool, not a medical device."""
_FIRST_STEPS = """first steps:
  hs-sklearn demo
  hs-sklearn segment recordings/
  hs-sklearn COMMAND --help"""
_FORMAT_NAMES = ", ".join(f"{name} ({suffix})" for name, suffix in FORMATS.items())


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="hs-sklearn",
        description=_ABOUT,
        epilog=_FIRST_STEPS,
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for add in (_demo, _segment, _summarize, _evaluate, _train, _cancel, _plot, _convert):
        command = add(commands)
        command.add_argument(
            "-q", "--quiet", action="store_true", help="print no progress, only warnings and errors"
        )
        command.set_defaults(usage_error=command.error)
    return parser


def _command(commands: Any, name: str, summary: str, details: str, *examples: str) -> Any:
    return commands.add_parser(
        name,
        help=summary,
        description=textwrap.fill(f"{summary[0].upper()}{summary[1:]}. {details}", 78),
        epilog="examples:\n" + "\n".join(f"  hs-sklearn {name} {x}".rstrip() for x in examples),
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )


def _demo(commands: Any) -> ArgumentParser:
    parser = _command(
        commands,
        "demo",
        "make up a recording, label it and draw it",
        "Needs no file. Writes the audio, a track for each editor and a picture.",
        "",
    )
    parser.add_argument(
        "--out-dir",
        type=Path,
        default=Path("hs-sklearn-demo"),
        metavar="DIR",
        help="where to write (default: %(default)s)",
    )
    _add_overwrite(parser)
    return parser


def _segment(commands: Any) -> ArgumentParser:
    parser = _command(
        commands,
        "segment",
        "write a label track for each recording",
        "NAME.wav gives NAME.txt, which Audacity opens with File > Import > Labels. A recording "
        "with no heartbeat gets a warning and a track that is all 'unlabelled'.",
        "chest.wav",
        "recordings/ --out-dir labels/ --review --jobs 4",
        "recordings/ --method tfcm --format wavesurfer",
    )
    _add_recordings(parser)
    _add_segmenter(parser)
    _add_heartbeat_check(parser)
    parser.add_argument(
        "--format",
        choices=list(FORMATS),
        default="audacity",
        metavar="FORMAT",
        help=f"{_FORMAT_NAMES} (default: %(default)s)",
    )
    parser.add_argument(
        "--review",
        action="store_true",
        help="also write NAME.review.txt, a second track that marks the doubtful stretches",
    )
    _add_outputs(parser)
    _add_workers(parser)
    return parser


def _summarize(commands: Any) -> ArgumentParser:
    parser = _command(
        commands,
        "summarize",
        "print heart rate, quality and more as CSV",
        "One row for each recording, on standard output. Durations are in seconds.",
        "recordings/ > summary.csv",
        "recordings/ --labels corrected/",
    )
    _add_recordings(parser)
    _add_segmenter(parser, corrections=True)
    _add_label_reading(parser)
    _add_workers(parser)
    return parser


def _evaluate(commands: Any) -> ArgumentParser:
    parser = _command(
        commands,
        "evaluate",
        "score a method, or label files, against your labels",
        "Scores are in percent, and ignore the time that the reference leaves unlabelled.",
        "recordings/ --method tfcm",
        "recordings/ predicted/",
        "recordings/ --model ours.hsmodel --per-recording > scores.csv",
    )
    parser.add_argument(
        "folder",
        type=Path,
        metavar="REFERENCE",
        help="a folder of recordings with your labels, or one file",
    )
    parser.add_argument(
        "predicted",
        type=Path,
        nargs="?",
        metavar="PREDICTED",
        help="a label file or a folder of them, to score instead of running a method",
    )
    _add_channel(parser)
    _add_segmenter(parser)
    _add_heartbeat_check(parser)
    parser.add_argument(
        "--tolerance",
        type=_number(0),
        default=0.06,
        metavar="SECONDS",
        help="how far the centres of two matched sounds may differ (default: %(default)s)",
    )
    parser.add_argument(
        "--per-recording", action="store_true", help="print CSV with a row for each recording"
    )
    _add_references(parser)
    _add_workers(parser)
    return parser


def _train(commands: Any) -> ArgumentParser:
    parser = _command(
        commands,
        "train",
        "fit a model on your corrected labels",
        "Starts from the shipped model, saves the result for --model, and reports accuracy on "
        "held-out subjects beside that of the shipped model.",
        "recordings/ --out ours.hsmodel --groups subjects.csv",
        'recordings/ --groups "^([^_]+)_" --names lub=S1,dub=S2',
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="recordings with their labels")
    _add_channel(parser)
    parser.add_argument(
        "-o",
        "--out",
        type=Path,
        default=Path("model.hsmodel"),
        metavar="FILE",
        help="the model to write (default: %(default)s)",
    )
    _add_overwrite(parser)
    parser.add_argument(
        "--method", choices=["hsmm", "hmm"], default="hsmm", help="default: %(default)s"
    )
    parser.add_argument(
        "--from-scratch",
        action="store_true",
        help="do not start from the shipped model; needs hundreds of recordings",
    )
    parser.add_argument(
        "--groups",
        metavar="TABLE_OR_PATTERN",
        help="the subject of each recording: a CSV file with the columns recording and subject, "
        "or a regular expression whose first group finds it in the file name (default: each "
        "recording is its own subject)",
    )
    parser.add_argument(
        "--folds",
        type=_whole_number("0, or at least 2", lambda x: x == 0 or x >= 2),
        default=5,
        metavar="N",
        help="folds of cross-validation; 0 skips it (default: %(default)s)",
    )
    _add_references(parser)
    _add_workers(parser)
    return parser


def _cancel(commands: Any) -> ArgumentParser:
    parser = _command(
        commands,
        "cancel",
        "remove the heart from the lung sound",
        "Writes NAME.wav: one channel of floating-point samples, at the same rate and level.",
        "recordings/ --out-dir lung/",
        "recordings/ --out-dir lung/ --labels corrected/",
    )
    _add_recordings(parser)
    _add_segmenter(parser, corrections=True)
    parser.add_argument(
        "--removal",
        choices=["mask", "interpolate"],
        default="mask",
        help="a learned mask, or cutting the sounds out of the spectrogram (default: %(default)s)",
    )
    parser.add_argument(
        "--heart", action="store_true", help="also write NAME.heart.wav, what was removed"
    )
    _add_outputs(parser, required=True)
    _add_label_reading(parser)
    _add_workers(parser)
    return parser


def _plot(commands: Any) -> ArgumentParser:
    parser = _command(
        commands,
        "plot",
        "draw each recording with its labels",
        "Writes NAME.png: waveform, spectrogram and the method's feature or quality, under the "
        "predicted track. A label file of the same name is shown as the reference.",
        "chest.wav --start 2 --end 8",
        "recordings/ --method tfcm --out-dir pictures/",
    )
    _add_recordings(parser)
    _add_segmenter(parser)
    parser.add_argument("--no-predict", action="store_true", help="show only the reference")
    parser.add_argument("--start", type=_number(0), metavar="SECONDS", help="default: 0")
    parser.add_argument("--end", type=_number(0), metavar="SECONDS", help="default: the end")
    parser.add_argument(
        "--format", choices=["png", "svg", "pdf"], default="png", help="default: %(default)s"
    )
    _add_outputs(parser)
    _add_references(parser)
    _add_workers(parser)
    return parser


def _convert(commands: Any) -> ArgumentParser:
    parser = _command(
        commands,
        "convert",
        "convert label files to another format",
        "Reads every format that it writes, CirCor's .tsv and PhysioNet 2016's _StateAns.mat.",
        "chest.txt chest.lab",
        "labels/ --format wavesurfer --out-dir converted/",
    )
    parser.add_argument(
        "paths",
        nargs="+",
        metavar="PATH",
        help="label files or folders; or one file, and then the file to write",
    )
    parser.add_argument("--format", choices=list(FORMATS), metavar="FORMAT", help=_FORMAT_NAMES)
    _add_input_format(parser)
    parser.add_argument(
        "--sample-rate", type=_number(1), metavar="HZ", help="for times that count samples (timit)"
    )
    parser.add_argument(
        "--encoding", help="of the input, such as cp1252 (default: UTF-8, or else Latin-1)"
    )
    _add_outputs(parser)
    return parser


def _add_recordings(parser: ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        metavar="PATH",
        help="an audio file (WAV, FLAC, AIFF, OGG, MP3, M4A), or a folder with its subfolders",
    )
    _add_channel(parser)


def _add_channel(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--channel",
        type=_whole_number("at least 0", lambda x: x >= 0),
        metavar="N",
        help="counted from 0, so left is 0 and right is 1 (default: the loudest)",
    )


def _add_segmenter(parser: ArgumentParser, *, corrections: bool = False) -> None:
    group = parser.add_argument_group("finding the sounds")
    group.add_argument(
        "--method",
        choices=list(METHODS),
        metavar="METHOD",
        help=f"{DEFAULT_METHOD} (the default: ready-trained, the most accurate), fuzzy and atoms "
        "name S1 and S2; threshold, fcm, tfcm, convex-hull, ssa and hmm mark sounds as HS",
    )
    group.add_argument("--model", type=Path, metavar="FILE", help="a model that train has saved")
    if corrections:
        group.add_argument(
            "--labels",
            type=Path,
            metavar="DIR",
            help="use your corrected labels instead: their folder, or one recording's file",
        )


def _add_heartbeat_check(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--no-heartbeat-check",
        dest="heartbeat_check",
        action="store_false",
        help="run the method even on a recording in which the shipped model hears no heart",
    )


def _add_references(parser: ArgumentParser) -> None:
    _add_label_reading(parser).add_argument(
        "--labels",
        type=Path,
        metavar="DIR",
        help="the folder of your label files (default: beside the audio)",
    )


def _add_label_reading(parser: ArgumentParser) -> Any:
    group = parser.add_argument_group("reading your labels")
    group.add_argument(
        "--names",
        type=_names,
        action="extend",
        default=[],
        metavar="YOURS=OURS,...",
        help="what your label texts mean, such as lub=S1,dub=S2,noise=unlabelled",
    )
    group.add_argument(
        "--complete",
        action="store_true",
        help="recordings are labelled from end to end (default: the time before the first label "
        "and after the last is unlabelled)",
    )
    group.add_argument(
        "--suffix", metavar="EXT", help="use only label files with this extension, such as .txt"
    )
    _add_input_format(group)
    return group


def _add_input_format(parser: Any) -> None:
    parser.add_argument(
        "--input-format",
        choices=list(FORMATS),
        metavar="FORMAT",
        help="the format of the label files (default: detected)",
    )


def _add_outputs(parser: ArgumentParser, *, required: bool = False) -> None:
    group = parser.add_argument_group("writing")
    group.add_argument(
        "--out-dir",
        type=Path,
        required=required,
        metavar="DIR",
        help="where to write, keeping subfolders"
        + " (default: beside each input)" * (not required),
    )
    existing = group.add_mutually_exclusive_group()
    _add_overwrite(existing)
    existing.add_argument(
        "--skip-existing", action="store_true", help="leave out what is done, to resume a run"
    )


def _add_overwrite(parser: Any) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")


def _add_workers(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("parallel work").add_mutually_exclusive_group()
    group.add_argument(
        "-j",
        "--jobs",
        type=_whole_number("at least 1, or -1 for all cores", lambda x: x >= 1 or x == -1),
        default=1,
        metavar="N",
        help="processes to use; -1 is one for each core (default: %(default)s)",
    )
    group.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on a Dask cluster whose workers see the same files, such as tcp://127.0.0.1:8786",
    )


def _whole_number(words: str, holds: Callable[[int], bool]) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.removeprefix("-").isdecimal() or not holds(int(text)):
            raise ArgumentTypeError(f"must be a whole number ({words}), not {text!r}")
        return int(text)

    return convert


def _number(least: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= float(text) < math.inf:
            raise ArgumentTypeError(f"must be a number of at least {least:g}, not {text!r}")
        return float(text)

    return number


def _names(text: str) -> list[tuple[str, str]]:
    pairs = [item.rpartition("=") for item in text.split(",")]
    if not all(sign for _, sign, _ in pairs):
        raise ArgumentTypeError(f"must be like lub=S1,dub=S2, not {text!r}")
    return [(theirs, ours) for theirs, _, ours in pairs]

"""``hs-sklearn summarize``."""

from __future__ import annotations

import sys
from argparse import Namespace
from contextlib import closing
from functools import partial
from typing import Any

from hs_sklearn.cli._batch import run_all
from hs_sklearn.cli._console import Console
from hs_sklearn.cli._csv import in_order, path_cell, print_csv
from hs_sklearn.cli._jobs import Job
from hs_sklearn.cli._plan import find_inputs
from hs_sklearn.cli._references import add_corrections, as_row, label_options
from hs_sklearn.cli._segmenters import Segmenter
from hs_sklearn.summary import RecordingSummary


def run(args: Namespace, console: Console) -> None:
    if not (jobs := add_corrections(find_inputs(args, console), args, console)):
        return
    work = partial(_summarize, Segmenter.from_args(args), args.channel, label_options(args))
    # On a terminal the rows themselves show the progress.
    results: Any = run_all(work, jobs, args, console, progress=not sys.stdout.isatty())
    with closing(results):
        print_csv({"recording": path_cell(jobs[i].path), **row} for i, row in in_order(results))


def _summarize(
    segmenter: Segmenter, channel: int | None, options: dict[str, Any], job: Job
) -> dict[str, Any]:
    row = as_row(job, channel, options)
    tables = [RecordingSummary(segmenter=segmenter.as_parameter()).fit_transform([row])]
    if segmenter.method == "fuzzy":
        from hs_sklearn.segmentation import MurmurGrader

        tables.append(MurmurGrader().fit_transform(row[:1]))
    return {name: value for table in tables for name, value in table.to_dict("records")[0].items()}

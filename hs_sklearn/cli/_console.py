"""Messages and progress, all on standard error."""

from __future__ import annotations

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)

# Messages of the Python API name its arguments; here they name the options.
_OPTIONS = (
    (r"\b\w+= \((--[\w-]+)\)", r"\1"),
    (r"\bformat='(\w+)'", r"--input-format \1"),
    (r"\bencoding='([\w-]+)'", r"--encoding \1 (of the convert command)"),
    (r"(?<= )(?:the recording's )?sample_rate(?= |$)", "--sample-rate"),
)


class Console:
    """Prints messages without breaking the progress bar, and counts the errors."""

    def __init__(self, *, quiet: bool = False) -> None:
        self.quiet = quiet
        self.errors = 0
        self._bar: Any = None
        self._warned: set[int] = set()

    def error(self, message: str) -> None:
        self.errors += 1
        self._print(f"error: {message}")

    def warning(self, message: str) -> None:
        # Loading has named each such file already; fitting and scoring repeat it without a name.
        if hash(message) not in self._warned and not message.startswith("unknown label text"):
            self._warned.add(hash(message))
            self._print(f"warning: {message}")

    def note(self, message: str) -> None:
        if not self.quiet:
            self._print(message)

    def _print(self, message: str) -> None:
        for pattern, option in _OPTIONS:
            message = re.sub(pattern, option, message)
        if self._bar is None:
            print(escaped(message), file=sys.stderr, flush=True)
        else:
            self._bar.write(escaped(message), file=sys.stderr)

    @contextmanager
    def showing_warnings(self) -> Iterator[None]:
        """Print each distinct warning as one line."""
        with warnings.catch_warnings():
            show_user_warnings()
            warnings.showwarning = lambda message, *_, **__: self.warning(str(message))
            yield

    @contextmanager
    def progress(self, total: int, *, shown: bool = True) -> Iterator[None]:
        """Show a bar, if a person is watching and there is more than one file."""
        if shown and total > 1 and not self.quiet and sys.stderr.isatty():
            from tqdm import tqdm

            tqdm.monitor_interval = 0  # No thread, since workers are forked.
            # Some terminals report a size of zero, on which tqdm would draw nothing.
            size = {} if _has_size() else {"ncols": 79, "nrows": 24}
            self._bar = tqdm(total=total, unit="file", leave=False, miniters=1, **size)
        try:
            yield
        finally:
            if self._bar is not None:
                self._bar.close()
                self._bar = None

    def advance(self) -> None:
        if self._bar is not None:
            self._bar.update()


def _has_size() -> bool:
    try:
        return all(os.get_terminal_size(sys.stderr.fileno()))
    except OSError:
        return False


def show_user_warnings() -> None:
    """Let every warning through, each time, except those meant for developers."""
    warnings.simplefilter("always")
    for category in FOR_DEVELOPERS:
        warnings.simplefilter("ignore", category)


def escaped(text: str) -> str:
    """Spell out control codes, so that a file name cannot steer the terminal."""
    return re.sub(r"[\0-\x1f\x7f-\x9f\ud800-\udfff]", lambda x: ascii(x[0])[1:-1], text)


def describe(error: BaseException) -> str:
    """Return the cause of an error in one line."""
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.strerror:
        where = "" if error.filename is None else f"{os.fspath(error.filename)}: "
        return where + error.strerror
    if isinstance(error, ValueError | OSError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error}"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"

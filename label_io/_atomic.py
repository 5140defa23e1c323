"""Output files that appear whole or not at all."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def atomic_output(path: str | os.PathLike[str], *, overwrite: bool = True) -> Iterator[Path]:
    """Yield an empty temporary file that becomes `path` when the block succeeds.

    The file lies beside the target, is hidden and ends in ``.part``, so a writer that goes by the
    extension must be told its format. It is removed on any failure, Ctrl-C included. An `OSError`
    about it names the target instead.

    Parameters
    ----------
    path : path-like
        The target, in an existing folder. A symbolic link is written through, and a file that is
        replaced keeps its permissions.
    overwrite : bool, default=True
        If false, raise `FileExistsError` when the target exists or appears meanwhile.
    """
    name = os.fspath(path)
    if os.path.isdir(name):
        raise _error(errno.EISDIR, name)
    if not overwrite and os.path.lexists(name):
        raise _error(errno.EEXIST, name)
    if os.path.exists(name) and not os.path.isfile(name):
        raise OSError(errno.EINVAL, "Not a regular file", name)
    target = Path(os.path.realpath(name))
    temporary = target.with_name(f".{os.urandom(8).hex()}.part")
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())  # a full disk may show only now
        if overwrite:
            with suppress(OSError):
                temporary.chmod(target.stat().st_mode & 0o777)
            os.replace(temporary, target)
        else:
            _move_unless_present(temporary, target)
    except OSError as error:
        ours = (None, temporary, target, str(temporary), str(target))
        if error.errno is None or error.filename not in ours:
            raise
        raise OSError(error.errno, error.strerror, name) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def _move_unless_present(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except FileExistsError:
        raise
    except OSError:  # no hard links here (FAT, some network shares): claim the name, then fill it
        target.touch(exist_ok=False)
        try:
            os.replace(source, target)
        except BaseException:
            if source.exists():
                target.unlink()
            raise


def _error(code: int, name: str) -> OSError:
    return OSError(code, os.strerror(code), name)

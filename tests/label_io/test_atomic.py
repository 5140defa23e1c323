import errno
import os

import pytest

from label_io._atomic import atomic_output


def save(path, *, meanwhile=lambda: None, **options):
    with atomic_output(path, **options) as temporary:
        temporary.write_text("new")
        meanwhile()


def raising(error):
    def fail(*_):
        raise error

    return fail


@pytest.fixture(params=["hard links", "no hard links"])
def target(request, tmp_path, monkeypatch):
    if request.param == "no hard links":
        monkeypatch.setattr(os, "link", raising(PermissionError(errno.EPERM, "not supported")))
    return tmp_path / "out.txt"


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("overwrite", [True, False])
def test_the_file_appears_only_at_the_end(target, overwrite):
    with atomic_output(target, overwrite=overwrite) as temporary:
        temporary.write_text("new")
        assert not target.exists()
        assert (temporary.name[0], temporary.suffix) == (".", ".part")
    assert contents(target.parent) == {"out.txt": "new"}


def test_a_file_that_appears_meanwhile_is_not_overwritten(target):
    with pytest.raises(FileExistsError) as caught:
        save(target, overwrite=False, meanwhile=lambda: target.write_text("theirs"))
    assert caught.value.filename == str(target)
    assert contents(target.parent) == {"out.txt": "theirs"}


@pytest.mark.parametrize("error", [KeyboardInterrupt(), ValueError(), OSError(errno.ENOSPC, "")])
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, error):
    (tmp_path / "out.txt").write_text("old")
    with pytest.raises(type(error)):
        save(tmp_path / "out.txt", meanwhile=raising(error))
    assert contents(tmp_path) == {"out.txt": "old"}


def test_errors_name_the_target(tmp_path, monkeypatch):
    with pytest.raises(FileNotFoundError, match=r"missing.out\.txt"):
        save(tmp_path / "missing" / "out.txt")
    with pytest.raises(IsADirectoryError, match=tmp_path.name):
        save(tmp_path)
    with pytest.raises(FileNotFoundError, match=r"input\.wav"):
        save(tmp_path / "out.txt", meanwhile=(tmp_path / "input.wav").read_bytes)
    monkeypatch.setattr(os, "fsync", raising(OSError(errno.ENOSPC, "No space left")))
    with pytest.raises(OSError, match=r"No space left.*out\.txt"):
        save(tmp_path / "out.txt")
    assert contents(tmp_path) == {}


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")
def test_permissions_and_links_behave_as_in_a_plain_write(tmp_path):
    plain, path, link = (tmp_path / name for name in ("plain", "x" * 255, "link"))
    plain.touch()
    save(path)
    assert path.stat().st_mode == plain.stat().st_mode
    plain.chmod(0o640)
    link.symlink_to(plain)
    save(link)
    assert (plain.read_text(), plain.stat().st_mode & 0o777) == ("new", 0o640)

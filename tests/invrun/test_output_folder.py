"""Nothing of the user's is overwritten or removed, and nothing of ours is left half-written."""

import errno
import os
from pathlib import Path

import pytest

from invlib.atomic import write_atomically
from invrun.folder import NotOursError, claim


def test_our_files_are_replaced_and_removed_by_a_later_study(tmp_path):
    with claim(tmp_path) as folder:
        folder.write("a.csv", "old")
        folder.write("figures/b.png", b"old")
    with claim(tmp_path) as folder:
        folder.write("a.csv", "new")
        folder.remove_all_but(["a.csv"])
    assert (tmp_path / "a.csv").read_text() == "new"
    assert not (tmp_path / "figures/b.png").exists()


@pytest.mark.parametrize("ours_once", [False, True], ids=["foreign", "edited"])
def test_the_users_files_stay(tmp_path, ours_once):
    with claim(tmp_path) as folder:
        if ours_once:
            folder.write("a.csv", "ours")
        (tmp_path / "a.csv").write_text("mine")
        with pytest.raises(NotOursError, match=r"a\.csv"):
            folder.write("a.csv", "new")
        folder.remove_all_but([])
    assert (tmp_path / "a.csv").read_text() == "mine"


def test_an_unchanged_file_is_not_written_again(tmp_path, monkeypatch):
    def locked(source, target):  # as Windows answers while a spreadsheet has the file open
        raise PermissionError(errno.EACCES, "Permission denied")

    with claim(tmp_path) as folder:
        folder.write("a.csv", "same")
        monkeypatch.setattr(Path, "replace", locked)
        folder.write("a.csv", "same")
        write_atomically(tmp_path / "a.csv", b"same")
        with pytest.raises(PermissionError, match=r"a\.csv"):
            write_atomically(tmp_path / "a.csv", b"other")
        monkeypatch.undo()
        (tmp_path / "a.csv").unlink()
        folder.write("a.csv", "same")
    assert (tmp_path / "a.csv").read_text() == "same"


def test_a_link_or_a_file_in_the_way_is_the_users(tmp_path):
    (tmp_path / "a.csv").symlink_to(tmp_path / "nowhere")
    (tmp_path / "html").write_text("mine")
    with claim(tmp_path) as folder, pytest.raises(NotOursError, match=r"a\.csv, html/b\.html"):
        folder.require_free(["a.csv", "html/b.html", "free.csv"])


@pytest.mark.parametrize("step", range(3))
@pytest.mark.parametrize(("owner", "call"), [(os, "fsync"), (Path, "replace")])
def test_a_write_stopped_at_any_step_leaves_a_whole_file_of_ours(
    tmp_path, monkeypatch, owner, call, step
):
    real, steps = getattr(owner, call), iter(range(3))

    def fail_once(*arguments):
        if next(steps) == step:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    with claim(tmp_path) as folder:
        folder.write("a.csv", "old")
        with monkeypatch.context() as patch:
            patch.setattr(owner, call, fail_once)
            with pytest.raises(OSError, match="No space"):
                folder.write("a.csv", "new")
    assert (tmp_path / "a.csv").read_text() == ("new" if step == 2 else "old")
    assert not list(tmp_path.rglob("*.partial"))
    with claim(tmp_path) as folder:
        assert folder.holds("a.csv")


@pytest.mark.parametrize("content", ["{", '{"format": 2, "files": {}}', "[]"])
def test_an_unreadable_list_of_files_is_refused(tmp_path, content):
    (tmp_path / ".invlib").mkdir()
    (tmp_path / ".invlib/written.json").write_text(content)
    with pytest.raises(ValueError, match="damaged or from another version"), claim(tmp_path):
        pass

"""An output folder that is safe to interrupt, to share, and to keep one's own files in.

``.invlib/written.json`` lists the checksum of every file that we wrote. A file that is not on
the list, or no longer matches it, is the user's, and is never replaced or removed.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from invlib.atomic import write_atomically

FORMAT = 1


class NotOursError(ValueError):
    """Writing would replace a file that belongs to the user."""


class Folder:
    """The files of one study, by relative name. Get one from `claim`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.private = path / ".invlib"
        self.scratch = self.private / "scratch"
        self._list = self.private / "written.json"
        self._written = self._read_list()

    def holds(self, name: str) -> bool:
        """Whether the file is there, as we wrote it."""
        path = self.path / name
        if name not in self._written or path.is_symlink() or not path.is_file():
            return False
        return _checksum(path.read_bytes()) in self._written[name]

    def names(self) -> list[str]:
        """The files that we have written, whatever has become of them since."""
        return list(self._written)

    def require_free(self, names: Iterable[str]) -> None:
        """Raise unless each of these names can be written without loss to the user."""
        taken = sorted({name for name in names if self._taken(name)})
        if taken:
            raise NotOursError(
                f"will not overwrite {', '.join(taken)} in {self.path}: not written by invlib, or "
                "edited since. Move or rename, or choose another --out"
            )

    def write(self, name: str, content: str | bytes) -> None:
        """Write a file, unless that would replace one of the user's."""
        data = content.encode() if isinstance(content, str) else content
        self.require_free([name])
        if self._written.get(name) == [_checksum(data)] and self.holds(name):
            return
        # Listed first, beside the old checksum: stopped at any point, the file is still ours.
        self._written.setdefault(name, []).append(_checksum(data))
        self._save_list()
        write_atomically(self.path / name, data, self.scratch)
        del self._written[name][:-1]
        self._save_list()

    def remove_all_but(self, keep: Collection[str]) -> None:
        """Remove our other files, so that the folder never mixes two studies."""
        for name in self.names():
            if name not in keep:
                if self.holds(name):
                    (self.path / name).unlink()
                del self._written[name]
        self._save_list()

    def _taken(self, name: str) -> bool:
        path = self.path / name
        if os.path.lexists(path.parent) and not path.parent.is_dir():
            return True
        return os.path.lexists(path) and not self.holds(name)

    def _read_list(self) -> dict[str, list[str]]:
        if not self._list.exists():
            return {}
        try:
            stored = json.loads(self._list.read_bytes())
            if stored["format"] == FORMAT:
                return dict(stored["files"])
        except (ValueError, KeyError, TypeError):
            pass
        raise ValueError(
            f"{self._list} is damaged or from another version of invlib; choose another --out"
        )

    def _save_list(self) -> None:
        text = json.dumps({"format": FORMAT, "files": self._written}, indent=1)
        write_atomically(self._list, text.encode(), self.scratch)


@contextmanager
def claim(path: Path) -> Iterator[Folder]:
    """Hold a folder against other studies. The system lets go of it if this process is killed."""
    try:
        (path / ".invlib").mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(path / ".invlib" / "lock", blocking=False)
        lock.acquire()
    except filelock.Timeout:
        raise ValueError(
            f"another study is running in {path}; wait for it, or choose another --out"
        ) from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise ValueError(f"cannot use {path} as the output folder: {error.strerror}") from None
    try:
        folder = Folder(path)
        shutil.rmtree(folder.scratch, ignore_errors=True)  # left by a study that was killed
        folder.scratch.mkdir(exist_ok=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder.scratch, ignore_errors=True)
    finally:
        lock.release()


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()

"""Where compiled kernels are kept between runs.

Numba's own cache notices a change only in the file of the function that it holds, not in the
functions that this one calls, and it fails for good on a damaged file. So here the folder is named
after numba's version and the library's sources, and each file carries a checksum.

The sources are read when they are imported, since that is the code which gets compiled. They may
change on disk afterwards, as in a `git pull` while a notebook is open. If a module is imported
after such a change, the process holds a mixture of two versions, and stops using the cache.
"""

import functools
import hashlib
import inspect
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize

from invlib.atomic import write_atomically

_PACKAGE = Path(__file__).parent
_CHECKSUM_BYTES = 32


def _user_cache() -> Path:
    home = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(home, "invlib")


def _private_temporary_folder() -> Path:
    """For a user with no home to write to. Code is loaded from it, so it must be theirs alone."""
    if os.name != "posix":
        return Path(tempfile.gettempdir(), "invlib")
    folder = Path(tempfile.gettempdir(), f"invlib-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(folder)
    return folder


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _library_digest() -> str:
    """A digest of the sources as they are on disk now. No kernel depends on those in study/."""
    sources = set(_PACKAGE.rglob("*.py")) - set(_PACKAGE.glob("study/*.py"))
    return _digest([source.read_bytes() for source in sorted(sources)])


_FIRST_IMPORTED = _library_digest()
_versions_imported = {_FIRST_IMPORTED}
_modules_seen: set[str] = set()
_source_digests: dict[Callable[..., Any], str] = {}


def note_source(function: Callable[..., Any]) -> None:
    """Record the source of a function that will be compiled. Call this as it is being defined."""
    if function in _source_digests:
        return
    with suppress(OSError):  # a function typed at a prompt has no file, and is never cached
        digest = _digest(Path(inspect.getfile(function)).read_bytes())
        if digest not in _modules_seen:
            _modules_seen.add(digest)
            _versions_imported.add(_library_digest())
        _source_digests[function] = digest


@functools.cache
def cache_folder() -> Path | None:
    """The folder for this version of the kernels, if there is one that we can write to."""
    name = f"numba-{numba.__version__}-{_digest(sys.version_info[:2], _FIRST_IMPORTED)}"
    for home in (_user_cache, _private_temporary_folder):
        with suppress(OSError, RuntimeError):  # the latter if there is no home folder
            folder = home() / name
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class KernelCache(caching.NullCache):
    """The stored machine code of one function. Whatever goes wrong, it is just compiled again.

    That includes a numba without the private methods used here, so every exception is caught.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        note_source(function)
        self._function = function

    def _file(self, signature: object, generator: Any) -> Path | None:
        """Where the machine code belongs, or None if it must not or cannot be kept."""
        folder, source = cache_folder(), _source_digests.get(self._function)
        if folder is None or source is None or len(_versions_imported) > 1:
            return None
        processor = generator.magic_tuple()
        return folder / f"{self._function.__name__}-{_digest(source, signature, processor)}.nbc"

    def load_overload(self, signature: object, context: Any) -> Any:
        """The function as it was compiled for this signature, or None. Numba calls this."""
        with suppress(Exception):
            context.refresh()
            if file := self._file(signature, context.codegen()):
                stored = file.read_bytes()
                checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(code).digest():
                    return compiler.CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: object, result: Any) -> None:
        """Keep the function as it was just compiled. Numba calls this."""
        with suppress(Exception):
            if result.library.has_dynamic_globals:  # addresses that hold in this process alone
                return
            if file := self._file(signature, result.codegen):
                code = serialize.dumps(result._reduce())
                write_atomically(file, hashlib.sha256(code).digest() + code)

"""How the numerical kernels are compiled, cached and spread over cores.

Numba notices a change only in the file of the function that it caches, not in the functions that
this one calls. So the cache folder is named after a digest of every file that holds compiled code.
It lies in the user's cache, which also serves a read-only install.
"""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from invlib import checks

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

# Sums may be reordered and fused, but infinities keep their meaning: they mark open intervals.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
_PACKAGE = Path(__file__).parent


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


@functools.cache
def _cache_folder() -> str | None:
    sources = [Path(__file__)]
    for folder in ("demand", "policies", "optimum"):
        sources += sorted((_PACKAGE / folder).glob("*.py"))
    digest = hashlib.sha256()
    for text in (source.read_bytes() for source in sources):
        if b"invlib.compiled import" in text:
            digest.update(text)
    for home in (_user_cache, _private_temporary_folder):
        with suppress(OSError, RuntimeError):  # the latter if there is no home folder
            cache = home() / digest.hexdigest()[:16]
            cache.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=cache).close()
            return str(cache)
    return None


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    folder, usual = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or usual
    try:
        return cast(F, numba.njit(cache=bool(folder), nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


def routine(function: F) -> F:
    """Let kernels call a function. It keeps no reference counts, which are slow.

    So it must not allocate an array, and it must not return one.
    """
    return cast(F, register_jitable(_nrt=False, **_OPTIONS)(function))


def inline(function: F) -> F:
    """A `routine` so short and so often called that it is always inlined."""
    return cast(F, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


def expanded(function: F) -> F:
    """A function that is copied into its callers before compiling, and so may return arrays."""
    return cast(F, register_jitable(inline="always")(function))


class _Announcement(event.Listener):
    """Says once, on standard error, why the first call is slow."""

    made = False

    def on_start(self, started: Any) -> None:
        if not self.made and started.data["dispatcher"].py_func.__module__.startswith("invlib."):
            self.made = True
            later = "once" if _cache_folder() else "each time: set NUMBA_CACHE_DIR to keep them"
            print(f"invlib: compiling kernels (up to a minute, {later})", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


_ANNOUNCEMENT = _Announcement()
event.register("numba:compile", _ANNOUNCEMENT)


def warm_up() -> None:
    """Compile or load every kernel now, so that later work is neither delayed nor interrupted."""
    import invlib

    problem = invlib.Problem(invlib.MMFE([9, 9, 1, 1], [[0.1]]), lead_time=1)
    invlib.State(problem).quantile(0.5)
    invlib.certify(problem, "M", runs=2, jobs=1)
    _ANNOUNCEMENT.made = True


def threads(jobs: int | None) -> int:
    """`jobs`; by default the environment variable INVLIB_JOBS, or else every core we may use."""
    if jobs is not None:
        return checks.whole("jobs", jobs, 1)
    if given := os.environ.get("INVLIB_JOBS"):
        return checks.whole("INVLIB_JOBS", int(given) if given.isdigit() else given, 1)
    return int(numba.config.NUMBA_DEFAULT_NUM_THREADS)


def in_blocks(work: Callable[[range], T], runs: int, size: int, jobs: int | None) -> Iterator[T]:
    """`work` on each block of `size` runs, in order, on `jobs` threads."""
    jobs = threads(jobs)
    blocks = [range(first, min(first + size, runs)) for first in range(0, runs, size)]
    if jobs == 1 or len(blocks) == 1:
        yield from map(work, blocks)
    else:
        with ThreadPoolExecutor(jobs) as pool:
            yield from pool.map(work, blocks)

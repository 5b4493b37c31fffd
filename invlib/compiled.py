"""How the numerical code is compiled, with numba, and spread over cores.

Five decorators mark compiled functions. Most code needs only the first and the third.

- `kernel`: Python calls it, and it may allocate and return arrays.
- `bare_kernel`: the same, but faster, and it only fills arrays that it is given.
- `routine`: a formula that both kernels and Python may call. It allocates no array.
- `inline`: a short `routine` in an inner loop.
- `expanded`: a helper of kernels that returns a view of an array.
"""

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic, register_jitable

from invlib import checks
from invlib.cache import KernelCache, cache_folder, note_source

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

# Sums may be reordered and fused, but infinities keep their meaning: they mark open intervals.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


def _cached(function: Callable[..., Any], **options: bool) -> Any:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    compiled._cache = KernelCache(function)
    return compiled


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    return cast(F, _cached(function, nogil=True, no_cfunc_wrapper=True))


def bare_kernel(function: F) -> F:
    """A `kernel` that keeps no reference counts, which are slow.

    So it can neither allocate an array nor return one: it fills those that it is given.
    """
    return cast(F, _cached(function, nogil=True, no_cfunc_wrapper=True, _nrt=False))


class _Routine(CPUDispatcher):
    """Python calls the plain function. For kernels it is compiled once, not for each caller."""

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.py_func(*arguments, **named)

    def get_call_template(self, arguments: Any, named: Any) -> Any:
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), named)


def _routine(function: F, **options: bool) -> F:
    note_source(function)
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    target = {"nopython": True, **unwrapped, **_OPTIONS, **options}
    return cast(F, _Routine(function, targetoptions=target))


def routine(function: F) -> F:
    """Let kernels call a function. Like a `bare_kernel`, it allocates and returns no array."""
    return _routine(function, forceinline=False)


def inline(function: F) -> F:
    """A `routine` so short and so often called that it is always inlined."""
    return _routine(function, forceinline=True)


def expanded(function: F) -> F:
    """A function that is copied into its callers before compiling, and so may return arrays."""
    note_source(function)
    return cast(F, register_jitable(inline="always")(function))


def passable(example: object) -> tuple[Callable[[Any], int], Callable[[int, Any], float]]:
    """Lets a kernel be given any function from something like `example` to a number.

    Returns `address(function)`, for Python, and `call(address, argument)`, for kernels. Each
    function is compiled on its own when first asked for, and the kernel only once for them all.
    """
    signature = numba.float64(numba.typeof(example))
    loaded: dict[object, Any] = {}  # an address is good only while its code is kept

    def address(function: Callable[[Any], float]) -> int:
        if numba.config.DISABLE_JIT:
            raise ValueError(
                "NUMBA_DISABLE_JIT is set, but invlib's policies run only when compiled: unset it"
            )
        if function not in loaded:
            result = _cached(function, _nrt=False, no_cpython_wrapper=True)
            result.compile(signature)
            loaded.setdefault(function, numba.types.CompileResultWAP(*result.overloads.values()))
        return int(loaded[function].address)

    @intrinsic
    def call(typing: Any, target: Any, argument: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            """Write the machine code that treats `target` as a function pointer, and calls it."""
            pointer = ir.FunctionType(ir.DoubleType(), [values[1].type]).as_pointer()
            return builder.call(builder.inttoptr(values[0], pointer), values[1:])

        return numba.float64(numba.int64, *signature.args), emit

    return address, call


class _Announcement(event.Listener):
    """Says once, on standard error, why the first call is slow."""

    made = False

    def on_start(self, started: Any) -> None:
        module = str(started.data["dispatcher"].py_func.__module__)
        if not self.made and module.startswith(("invlib.", "invplan.")):
            self.made = True
            later = "once" if cache_folder() else "each time: set NUMBA_CACHE_DIR to keep them"
            print(f"invlib: compiling kernels (up to a minute, {later})", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


ANNOUNCEMENT = _Announcement()
event.register("numba:compile", ANNOUNCEMENT)


def threads(jobs: int | None) -> int:
    """`jobs`; by default the environment variable INVLIB_JOBS, or else every core we may use."""
    if jobs is not None:
        return checks.whole("jobs", jobs, 1)
    if given := os.environ.get("INVLIB_JOBS"):
        return checks.whole("INVLIB_JOBS", int(given) if given.isdigit() else given, 1)
    from joblib import cpu_count  # which heeds a container's quota

    return int(cpu_count())


def in_blocks(work: Callable[[range], T], runs: int, size: int, jobs: int | None) -> Iterator[T]:
    """`work` on each block of `size` runs, in order, on `jobs` threads."""
    jobs = threads(jobs)
    blocks = [range(first, min(first + size, runs)) for first in range(0, runs, size)]
    if jobs == 1 or len(blocks) == 1:
        yield from map(work, blocks)
    else:
        with ThreadPoolExecutor(jobs) as pool:
            yield from pool.map(work, blocks)

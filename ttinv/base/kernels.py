"""Compiling numba kernels and running them on threads.

Kernels release the GIL and work on a range of rows, and a plain thread pool runs the ranges. This
compiles faster than `prange`, and no result depends on the number of threads.

numba checks a cached kernel only against the file that defines it, so kernels that call each other
must be in the same file.

Two undocumented parts of numba are used: options that make kernels quicker to build and to run, and
the dispatcher's `compile` method, which is wrapped to lock the cache. pyproject.toml bounds numba's
version for that reason. The kernels still run if either part is missing.
"""

import functools
import importlib
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from threadpoolctl import ThreadpoolController

from ttinv.base.locks import HeldError, locked
from ttinv.base.progress import COMPILING, logger, ticker

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")
_LONGEST_COMPILE = 90.0  # seconds to wait for another compiling process, which may be stuck
_worker = threading.local()
_compiling = threading.Lock()
_thread_limits: list[int] = []
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def inner_kernel(function: Function) -> Function:
    """Compile a function that only other kernels call and that allocates no arrays.

    It is compiled into its callers, without reference counting and without a wrapper for calls from
    Python. A true call would copy every field of every array among its arguments.
    """
    return cast(Function, numba.njit(**_OPTIONS, **_inner_options())(function))


def vector_kernel(function: Function) -> Function:
    """Compile an inner kernel with `fastmath`, which may reorder sums in order to use SIMD.

    The function must meet only finite numbers.
    """
    return cast(Function, numba.njit(**_OPTIONS, **_inner_options(), fastmath=True)(function))


def _inner_options() -> dict[str, Any]:
    """Return the numba options that inline a function, without reference counts or wrappers."""
    return _supported(forceinline=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def _supported(**wanted: bool) -> dict[str, Any]:
    """Return the `wanted` undocumented compiler options that the installed numba supports."""
    try:
        known = importlib.import_module("numba.core.cpu").CPUTargetOptions
    except (ImportError, AttributeError):
        return {}
    return {name: value for name, value in wanted.items() if hasattr(known, name)}


def kernel(function: Function) -> Function:
    """Return `function` as a numba kernel that is compiled on first use.

    The machine code is cached beside the source, or else in the user's cache folder. A lock keeps
    two processes from compiling the same kernel at the same time.
    """
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **_supported(no_cfunc_wrapper=True))(function)
    except RuntimeError:  # nowhere to write: compile in each process
        return cast(Function, numba.njit(**_OPTIONS)(function))
    try:
        compile_unlocked = compiled.compile
        folder, name = compiled.stats.cache_path, function.__name__
    except AttributeError:
        return cast(Function, compiled)

    def compile_locked(signature: Any) -> Any:
        """Compile the kernel for `signature`, or load it from the cache, under its lock.

        If another process holds the lock for too long, compiling goes ahead without it.
        """
        if getattr(_worker, "compiling", False):  # a calling kernel is being compiled
            return compile_unlocked(signature)
        with _compiling, ExitStack() as stack:
            # numba's cache index is not safe against two processes that compile at once.
            with suppress(HeldError):
                stack.enter_context(locked(Path(folder) / f"{name}.lock", _LONGEST_COMPILE))
            stack.enter_context(event.install_listener("numba:compile", _CompileNotice()))
            _worker.compiling = True
            try:
                return compile_unlocked(signature)
            finally:
                _worker.compiling = False

    compiled.compile = compile_locked
    return cast(Function, compiled)


class concurrent_property(functools.cached_property[Result]):
    """A cached property that threads can compute for different objects at the same time.

    Before Python 3.12, `cached_property` holds one lock for all objects of its class.
    """

    def __init__(self, function: Callable[[Any], Result]) -> None:
        super().__init__(function)
        self.lock = nullcontext()


class _CompileNotice(event.Listener):
    """Tells the user once that kernels are being compiled. Loading from the cache is silent."""

    shown = False

    def on_start(self, _: event.Event) -> None:
        if not _CompileNotice.shown:
            _CompileNotice.shown = True
            logger.warning(COMPILING)

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def threads_at_most(count: int) -> Iterator[None]:
    """Limit both the kernels and BLAS to `count` threads inside the `with` block."""
    _thread_limits.append(count)
    try:
        with _blas().limit(limits=count):
            yield
    finally:
        _thread_limits.pop()


def thread_count() -> int:
    """Return the number of threads that kernels may use now.

    This is 1 inside work that `in_threads` has shared out. Otherwise it is the number of cores, or
    a lower limit set by `threads_at_most`.
    """
    if getattr(_worker, "busy", False):
        return 1
    return min([_cores(), *_thread_limits])


def _cores() -> int:
    """Return NUMBA_NUM_THREADS, which defaults to the number of cores this process may use."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return the thread pool of the process with this id. Threads do not survive a fork."""
    return ThreadPoolExecutor(_cores(), thread_name_prefix=f"ttinv-{process}")


def in_threads(
    work: Callable[..., Result], count: int, *arguments: Any, grain: int = 1
) -> list[Result]:
    """Call `work(start, stop, *arguments)` in parallel, on ranges that cover 0 to `count`.

    Return the results in the order of the ranges. If the work is split, each range has at least
    `grain` items.
    """
    threads = thread_count()
    parts = min(count // max(grain, 1), 4 * threads)
    if parts < 2 or threads == 1:
        return [work(0, count, *arguments)]
    ranges = deque(enumerate(pairwise(count * part // parts for part in range(parts + 1))))
    results: dict[int, Result] = {}

    def take_ranges() -> None:
        """Take ranges from the shared queue and store their results, until the queue is empty."""
        _worker.busy = True
        try:
            while True:
                try:
                    part, (start, stop) = ranges.popleft()
                except IndexError:
                    return
                results[part] = work(start, stop, *arguments)
        finally:
            _worker.busy = False

    # The caller works too, so no time is lost while the others wake.
    helpers = [_pool(os.getpid()).submit(take_ranges) for _ in range(min(parts, threads) - 1)]
    try:
        take_ranges()
    finally:
        ranges.clear()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [results[part] for part in range(parts)]


def map_in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return `[work(item) for item in items]`, with the items shared out among the threads."""
    parts = in_threads(lambda start, stop: [work(item) for item in items[start:stop]], len(items))
    return [result for part in parts for result in part]


def map_with_serial_blas(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return `[work(item) for item in items]`, in parallel if there is an item for every thread.

    BLAS is then kept to one thread. Fewer items run in turn, so that each can use all the threads.
    """
    if len(items) < thread_count():
        return [work(item) for item in items]
    with serial_blas():
        return map_in_threads(work, items)


@functools.cache
def _blas() -> ThreadpoolController:
    """Return the controller of the thread pools of the BLAS libraries of NumPy and SciPy."""
    importlib.import_module("scipy.linalg")  # SciPy loads a separate BLAS library
    return ThreadpoolController()


def serial_blas() -> AbstractContextManager[Any]:
    """Return a context in which BLAS has one thread.

    Idle BLAS threads would otherwise spin on the cores that the kernels need.
    """
    return _blas().limit(limits=1, user_api="blas") if thread_count() > 1 else nullcontext()


def map_blocks(
    work: Callable[[slice], Result], count: int, height: int, task: str
) -> Iterator[tuple[slice, Result]]:
    """Yield `block, work(block)` in order, for slices that cover `count` columns of a matrix.

    The blocks run in parallel, one to a thread. Their width keeps a block of `height` rows near the
    size of the processor's cache. Progress is reported under the name `task`.
    """
    width = min(max(1_000_000 // height // 8 * 8, 16), 128)
    blocks = [slice(start, min(start + width, count)) for start in range(0, count, width)]
    tick = ticker()
    with serial_blas():
        for first in range(0, len(blocks), thread_count()):
            batch = blocks[first : first + thread_count()]
            yield from zip(batch, map_in_threads(work, batch), strict=True)
            if batch[-1].stop < count:
                tick(f"{task}: {batch[-1].stop / count:.0%}")

"""Compiling numba kernels and running them on threads.

Kernels release the GIL and work on a range of rows, and a plain thread pool runs the ranges. That
compiles faster than `prange`, and no result depends on the number of threads.

numba checks a cached kernel against its own file only, so kernels that call each other share one.

Two undocumented parts of numba are used: options that make kernels quicker to build and to run,
and the dispatcher's `compile`, for a lock on the cache. pyproject.toml bounds numba's version for
them, and without either the kernels still run.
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

from ttinv.locks import HeldError, locked
from ttinv.progress import logger, ticker

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")
_LONGEST_COMPILE = 90.0  # seconds that another process is waited for, which may be stuck
_worker = threading.local()
_compiling = threading.Lock()
_limits: list[int] = []
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def inner_kernel(function: Function) -> Function:
    """A kernel that only kernels call and that allocates nothing, so counts no references."""
    return cast(Function, numba.njit(**_OPTIONS, **_inner_options())(function))


def vector_kernel(function: Function) -> Function:
    """An inner kernel that meets only finite numbers and may reorder sums, so uses SIMD."""
    return cast(Function, numba.njit(**_OPTIONS, **_inner_options(), fastmath=True)(function))


def _inner_options() -> dict[str, Any]:
    return _known(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def _known(**wanted: bool) -> dict[str, Any]:
    """Those of the undocumented options that this numba knows."""
    try:
        known = importlib.import_module("numba.core.cpu").CPUTargetOptions
    except (ImportError, AttributeError):
        return {}
    return {name: value for name, value in wanted.items() if hasattr(known, name)}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, cached beside the source or else in the user's cache."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **_known(no_cfunc_wrapper=True))(function)
    except RuntimeError:  # nowhere to write: compile in each process
        return cast(Function, numba.njit(**_OPTIONS)(function))
    try:
        unguarded = compiled.compile
        folder = compiled.stats.cache_path
    except AttributeError:
        return cast(Function, compiled)

    def guarded(signature: Any) -> Any:
        if getattr(_worker, "compiling", False):  # a kernel that this one calls
            return unguarded(signature)
        with _compiling, ExitStack() as stack:
            # numba's cache index is not safe against two processes that compile at once.
            with suppress(HeldError):
                stack.enter_context(locked(Path(folder) / "kernels.lock", _LONGEST_COMPILE))
            stack.enter_context(event.install_listener("numba:compile", _Announcer()))
            _worker.compiling = True
            try:
                return unguarded(signature)
            finally:
                _worker.compiling = False

    compiled.compile = guarded
    return cast(Function, compiled)


class _Announcer(event.Listener):
    """Says once that a wait is for the compiler. Loading from the cache is no such event."""

    said = False

    def on_start(self, _: event.Event) -> None:
        if not _Announcer.said:
            _Announcer.said = True
            logger.warning("Compiling kernels for this machine, once. That takes some seconds.")

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def threads_at_most(count: int) -> Iterator[None]:
    """For kernels and BLAS alike."""
    _limits.append(count)
    try:
        with _blas().limit(limits=count):
            yield
    finally:
        _limits.pop()


def thread_count() -> int:
    """NUMBA_NUM_THREADS, or else the cores that this process may use; 1 within `in_threads`."""
    if getattr(_worker, "busy", False):
        return 1
    return min([_cores(), *_limits])


def _cores() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """The pool of one process: threads do not survive a fork."""
    return ThreadPoolExecutor(_cores(), thread_name_prefix=f"ttinv-{process}")


def in_threads(
    work: Callable[..., Result], count: int, *arguments: Any, grain: int = 1
) -> list[Result]:
    """Call `work(start, stop, *arguments)` on ranges of at least `grain` that cover `count`."""
    threads = thread_count()
    parts = min(count // max(grain, 1), 4 * threads)
    if parts < 2 or threads == 1:
        return [work(0, count, *arguments)]
    ranges = deque(enumerate(pairwise(count * part // parts for part in range(parts + 1))))
    results: dict[int, Result] = {}

    def take_ranges() -> None:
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


def side_by_side(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    if len(items) < thread_count():
        return [work(item) for item in items]
    with serial_blas():
        return map_in_threads(work, items)


@functools.cache
def _blas() -> ThreadpoolController:
    importlib.import_module("scipy.linalg")  # which brings a BLAS of its own
    return ThreadpoolController()


def serial_blas() -> AbstractContextManager[Any]:
    """Keep BLAS to one thread, whose idle workers would otherwise spin on the kernels' cores."""
    return _blas().limit(limits=1, user_api="blas") if thread_count() > 1 else nullcontext()


def map_blocks(
    work: Callable[[slice], Result], count: int, height: int, task: str
) -> Iterator[tuple[slice, Result]]:
    """`work` on blocks of `count` columns, one to a thread, yielded in order.

    Blocks are as wide as keeps `height` rows of them near the size of the processor's cache.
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

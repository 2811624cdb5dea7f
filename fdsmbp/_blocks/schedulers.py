"""Where tasks run: on threads or on a cluster, and with how many BLAS threads."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")


def on_threads(calls: Sequence[Callable[[], T]]) -> Sequence[T]:
    """Data in this process stays in it, whichever scheduler is the default."""
    if len(calls) == 1:
        return [calls[0]()]
    import dask.threaded

    graph: dict[Any, Any] = {("part", i): (call,) for i, call in enumerate(calls)}
    with one_blas_thread(), _new_pool() as pool:
        return dask.threaded.get(graph, list(graph), pool=pool)


def compute(*collections: Any, persist: bool = False) -> tuple[Any, ...]:
    """Compute on the scheduler in use. No task outlasts the call, so the input may then go."""
    import dask.threaded
    from dask.base import get_scheduler

    run = dask.persist if persist else dask.compute
    if get_scheduler() not in (None, dask.threaded.get):
        found = run(*collections)
        if persist and (client := cluster_client()) is not None:
            _wait_for(client.futures_of(found))
        return found
    with _new_pool() as pool:
        return run(*collections, scheduler="threads", pool=pool)


def _wait_for(futures: list[Any]) -> None:
    from distributed import wait

    wait(futures)
    for future in futures:
        if future.status == "error":
            future.result()


def _new_pool() -> ThreadPoolExecutor:
    """The threads of dask's shared pool do not survive a fork, and may all be waiting for us."""
    import dask
    from dask.system import CPU_COUNT

    return ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT)


def cluster_client() -> Any:
    """The distributed Client that computes by default, or None."""
    from dask.base import get_scheduler

    owner = getattr(get_scheduler(), "__self__", None)
    classes = type(owner).__mro__
    return owner if any(c.__module__.startswith("distributed") for c in classes) else None


def in_other_processes() -> bool:
    import dask.multiprocessing
    from dask.base import get_scheduler

    return cluster_client() is not None or get_scheduler() is dask.multiprocessing.get


def workers_without(path: os.PathLike[str]) -> list[str]:
    """The addresses of the cluster's workers that do not see a file."""
    if (client := cluster_client()) is None:
        return []
    seen = client.run(os.path.exists, os.path.abspath(path))
    return sorted(address for address, exists in seen.items() if not exists)


@cache
def _thread_pools() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


class _BlasLimit:
    """The limit holds for the whole process, so the first fit sets it and the last lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.limiter: Any = None


_blas = _BlasLimit()


def _start_afresh() -> None:
    """Another thread may have held the lock at the fork."""
    global _blas
    inherited, _blas = _blas, _BlasLimit()
    if inherited.users:
        inherited.limiter.restore_original_limits()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """While dask keeps every core busy, BLAS's own threads only get in the way."""
    blas = _blas
    with blas.lock:
        if not blas.users:
            blas.limiter = _thread_pools().limit(limits=1, user_api="blas")
        blas.users += 1
    try:
        yield
    finally:
        with blas.lock:
            blas.users -= 1
            if not blas.users:
                blas.limiter.restore_original_limits()

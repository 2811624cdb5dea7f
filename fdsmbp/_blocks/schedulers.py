"""Where tasks run: on threads or on a cluster, and with how many BLAS threads."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")


def on_threads(calls: Sequence[Callable[[], T]]) -> Sequence[T]:
    """Data in this process stays in it, whichever scheduler is the default."""
    if len(calls) == 1:
        return [calls[0]()]
    import dask.threaded

    graph: dict[Any, Any] = {("part", i): (call,) for i, call in enumerate(calls)}
    with one_blas_thread():
        return dask.threaded.get(graph, list(graph))


def on_cluster() -> bool:
    from dask.base import get_scheduler

    owner = getattr(get_scheduler(), "__self__", None)
    return type(owner).__module__.startswith("distributed")


@cache
def _thread_pools() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


def one_blas_thread() -> AbstractContextManager:
    """While dask keeps every core busy, BLAS's own threads only get in the way."""
    return _thread_pools().limit(limits=1, user_api="blas")

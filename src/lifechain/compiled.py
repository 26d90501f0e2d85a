"""Compile kernels with numba, keeping them on disk wherever a cache can be written."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a pure function on arrays. It releases the GIL, so threads can share the work.

    numba does not notice a change to a callee in another file, so a kernel calls only kernels of
    its own module.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # a read-only install with no writable home
        return cast(Function, numba.njit(**options)(function))


@functools.cache
def _announce() -> None:
    logging.getLogger("lifechain").warning("lifechain is compiling its kernels for first use.")


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("lifechain."):
            _announce()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())

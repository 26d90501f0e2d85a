"""Kernels: pure functions on arrays, which numba compiles when they are first called.

A kernel releases the GIL, so threads can share the work. numba does not notice a change to a callee
in another file, so a kernel calls only kernels of its own module.
"""

import threading
from collections.abc import Callable
from functools import update_wrapper
from pkgutil import resolve_name
from time import perf_counter
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_SMALL = 20_000
_lock = threading.Lock()


def compiled(function: Function) -> Function:
    """Mark a kernel."""
    return cast(Function, _Kernel(function, reordered=False))


def vectorised(function: Function) -> Function:
    """Mark a kernel whose sums may be taken in any order. It must never meet a NaN."""
    return cast(Function, _Kernel(function, reordered=True))


def interpret_at_first(seconds: float) -> None:
    """Run the engine's kernels on small arrays as plain Python, until that has taken so long.

    A command on a small file is then done in less time than numba would take to load.
    """
    _Kernel.patience = seconds


def thread_count() -> int:
    """As many as there are cores, unless ``NUMBA_NUM_THREADS`` says otherwise."""
    from lifechain import compiler

    return compiler.thread_count()


class _Kernel:
    patience = 0.0

    def __init__(self, function: Callable[..., Any], reordered: bool) -> None:
        update_wrapper(self, function)
        self._function, self._reordered = function, reordered
        self._compiled: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return resolve_name, (f"{self._function.__module__}:{self._function.__name__}",)

    def __call__(self, *args: Any) -> Any:
        if self._compiled is not None:
            return self._compiled(*args)
        left, ours = _Kernel.patience, self._function.__module__.startswith("lifechain.chain.")
        if left <= 0 or not ours or sum(getattr(arg, "size", 1) for arg in args) > _SMALL:
            return self._compile()(*args)
        began = perf_counter()
        with np.errstate(all="ignore"):
            result = self._function(*args)
        _Kernel.patience = left - (perf_counter() - began)
        return result

    def _compile(self) -> Any:
        """Its module's kernels are all replaced, since numba must see which it calls."""
        from lifechain.compiler import dispatcher

        with _lock:
            scope = self._function.__globals__
            kernels = {name: own for name, own in scope.items() if isinstance(own, _Kernel)}
            fresh = {own for own in (self, *kernels.values()) if own._compiled is None}
            made = {own: dispatcher(own._function, own._reordered) for own in fresh}
            scope.update({name: own._compiled or made[own] for name, own in kernels.items()})
            for own, code in made.items():
                own._compiled = code
        return self._compiled

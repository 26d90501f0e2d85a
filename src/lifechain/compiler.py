"""numba, which is imported only once a kernel needs it."""

import functools
import logging
import signal
import threading
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event


def dispatcher(function: Callable[..., Any], reordered: bool) -> Any:
    """Compiled code is kept on disk wherever a cache can be written."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    if reordered:
        options["fastmath"] = {"reassoc", "contract", "nnan", "nsz"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # a read-only install with no writable home
        return numba.njit(**options)(function)


def thread_count() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@functools.cache
def _announce() -> None:
    logging.getLogger("lifechain").warning("lifechain is compiling its kernels for first use.")


class _Compiling(event.Listener):
    """Say why the first call is slow, and hold Ctrl-C until the kernel in hand is compiled.

    Within LLVM's callbacks an interrupt is swallowed, and numba then fails in its own way.
    """

    def __init__(self) -> None:
        self._handlers: list[Any] = []
        self._interrupted = False

    def on_start(self, started: Any) -> None:
        if _is_ours(started):
            _announce()
            if _can_hold_signals():
                self._handlers.append(signal.signal(signal.SIGINT, self._hold))

    def on_end(self, ended: Any) -> None:
        if _is_ours(ended) and _can_hold_signals():
            signal.signal(signal.SIGINT, self._handlers.pop())
            if self._interrupted:
                self._interrupted = False
                signal.raise_signal(signal.SIGINT)

    def _hold(self, *_: Any) -> None:
        self._interrupted = True


def _is_ours(compilation: Any) -> bool:
    return (compilation.data["dispatcher"].py_func.__module__ or "").startswith("lifechain.")


def _can_hold_signals() -> bool:
    in_main = threading.current_thread() is threading.main_thread()
    return in_main and signal.getsignal(signal.SIGINT) is not None


event.register("numba:compile", _Compiling())

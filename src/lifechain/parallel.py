"""Run independent tasks, here or on any ``concurrent.futures`` executor."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from pickle import PicklingError
from time import monotonic
from typing import Any, TypeVar

from lifechain.errors import InputError, flag

Result = TypeVar("Result")

_QUIET_SECONDS = 2.0


def run_all(
    function: Callable[..., Result],
    tasks: Sequence[tuple[Any, ...]],
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
    label: str = "Working",
    lost: Callable[[int, Exception], Result] | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield each task's position and ``function(*task)``, in the order that they finish.

    A task carries its own seed, so results do not depend on where it runs. Leaving the loop early,
    or Ctrl-C, cancels the tasks that have not started. For a function that reports its own
    failures, `lost` gives the result of a task that could not be sent to a worker.
    """
    with progress_bar(len(tasks), label, progress) as advance:
        if executor is None:
            for position, task in enumerate(tasks):
                yield position, function(*task)
                advance(1)
            return
        executor = _as_executor(executor)
        futures = {executor.submit(function, *task): k for k, task in enumerate(tasks)}
        try:
            for future in as_completed(futures):
                try:
                    result = future.result()
                except (PicklingError, AttributeError, TypeError) as error:  # all from pickle
                    if lost is None:
                        raise
                    result = lost(futures[future], error)
                yield futures[future], result
                advance(1)
        finally:
            for future in futures:
                future.cancel()


def _as_executor(given: Any) -> Executor:
    """A Dask client's own futures are of another kind, and it merges calls that look alike."""
    if not isinstance(given, type):
        if hasattr(given, "get_executor"):
            return given.get_executor(pure=False)
        if hasattr(given, "submit"):
            return given
    workers = given if type(given) is int and given > 0 else ""
    raise InputError(
        f"executor is {given!r}. Pass a Dask Client, or an executor such as "
        f"concurrent.futures.ProcessPoolExecutor({workers})."
    )


@contextmanager
def progress_bar(total: int, label: str, show: bool | None) -> Iterator[Callable[[int], None]]:
    """A bar on standard error. By default it appears only in a terminal, once a run proves long."""
    flag(show, "progress")
    began, done = monotonic(), 0
    bar: Any = None

    def advance(amount: int) -> None:
        nonlocal bar, done
        done += amount
        if bar is None and (show or (show is None and monotonic() - began > _QUIET_SECONDS)):
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True, force_jupyter=False)
            visible = show or console.is_terminal
            bar = Progress(console=console, transient=not show, disable=not visible)
            bar.add_task(label, total=total)
            bar.start()
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.stop()

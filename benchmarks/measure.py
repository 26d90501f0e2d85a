"""Timing and memory for the benchmarks. Every figure is a ratio within one run, or a size."""

import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any


def seconds(
    function: Callable[..., Any], *, budget: float = 2.0, make: Callable[[], Any] | None = None
) -> float:
    """The best time of repeated calls. The first warms up, and stands alone only if very slow.

    With `make`, each call gets a new object from it, whose making is not counted.
    """
    times: list[float] = []
    while sum(times[1:]) < budget and not (times and times[0] > 10 * budget):
        given = (make(),) if make else ()
        began = time.perf_counter()
        function(*given)
        times.append(time.perf_counter() - began)
    return min(times)


def peak_megabytes(function: Callable[..., Any], *args: Any, warm_up: Any = None) -> float:
    """How far a call raises resident memory, in a fresh process that has first run `warm_up`."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak, function, args, warm_up).result()


def _peak(function: Callable[..., Any], args: tuple[Any, ...], warm_up: Any) -> float:
    if warm_up is not None:
        warm_up()
    return peak_here(lambda: function(*args))[0]


def peak_here(function: Callable[[], Any]) -> tuple[float, Any]:
    """How many megabytes a call adds to this process's resident memory, and its result."""
    status = Path("/proc/self/status")
    if not status.exists():  # macOS, which counts bytes and cannot reset its peak
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        result = function()
        return (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e6, result

    def kilobytes(field: str) -> int:
        return int(status.read_text().split(field)[1].split()[0])

    Path("/proc/self/clear_refs").write_text("5")  # restart the peak from the present size
    before = kilobytes("VmRSS:")
    result = function()
    return (kilobytes("VmHWM:") - before) * 1024 / 1e6, result


def report(
    name: str, value: float, *, at_least: float | None = None, at_most: float | None = None
) -> None:
    """Print a figure beside its target, if it has one."""
    target = ""
    if at_least is not None:
        target = f"at least {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    if at_most is not None:
        target = f"at most {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    print(f"{name:<76}{value:>10.3g}  {target}", flush=True)

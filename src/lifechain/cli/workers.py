"""Where a batch or a bootstrap runs: here, in other processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from lifechain.cli.command import tell
from lifechain.errors import InputError

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 30


@dataclass
class Workers:
    workers: Annotated[
        int | None,
        Option(
            metavar="COUNT",
            help="Share --all or a bootstrap among this many processes.",
            show_default=False,
        ),
    ] = None
    scheduler: Annotated[
        str | None,
        Option(
            metavar="ADDRESS",
            help="Share it on the Dask cluster with this scheduler.",
            show_default=False,
        ),
    ] = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise InputError("--workers and --scheduler are alternatives. Give one of them.")
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers is {self.workers}. Give 1 or more.")

    @contextmanager
    def executor(self) -> Iterator[Executor | None]:
        if self.scheduler is not None:
            with _client(self.scheduler) as client:
                _wait_for_worker(client, self.scheduler)
                yield client.get_executor(pure=False)
        elif (self.workers or 1) > 1:
            with _processes(min(self.workers or 1, max(os.cpu_count() or 1, 2))) as pool:
                yield pool
        else:
            yield None


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'lifechain[cluster]'.") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None


def _wait_for_worker(client: Any, address: str) -> None:
    """Work sent to a scheduler with no workers would wait for ever, and in silence."""
    if client.nthreads():
        return
    tell(f"The scheduler at {address} has no workers. Waiting {_WORKER_SECONDS} s for one.")
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(
            f"No worker has joined the scheduler. Start one with `dask worker {address}`."
        ) from None


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    from concurrent.futures import ProcessPoolExecutor

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield pool
    except BrokenExecutor:
        raise InputError(
            "A worker was killed, perhaps for lack of memory. Run the command again, with fewer "
            "--workers; a batch with --output will resume."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent: Any = multiprocessing.parent_process()

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

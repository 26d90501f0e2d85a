"""Lives of a network, shared out among threads, and the table that `simulate` makes of them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifechain.arrays import Array, count
from lifechain.compiled import thread_count
from lifechain.models.network.flips import CAUSES, Flips
from lifechain.models.network.graph import Graph, size_of
from lifechain.models.network.mean_field import MeanField
from lifechain.models.network.simulated import events

#: Nodes, edges and marks, times lives, in the share of work that has a random stream of its own.
_CHUNK_WORK = 300_000
_CHUNKS_IN_BATCH = 64


class Lives(NamedTuple):
    """See `events`. Counts are -1 at the marks that a life did not reach."""

    ages: Array
    counts: Array


class Simulator:
    """The process on a graph, or on the complete graph of a given size. Nodes are positions."""

    def __init__(
        self,
        flips: Flips,
        graph: Graph | int,
        mortality: Array,
        frailty: Array | None = None,
        threads: int | None = None,
    ) -> None:
        self.size = size_of(graph)
        self.vital, self.frail = len(mortality), 0 if frailty is None else len(frailty)
        self._threads = read_threads(threads)
        roles = np.zeros(self.size, np.int8)
        roles[mortality] = events.MORTALITY
        if frailty is not None:
            roles[frailty] += events.FRAILTY
        self._work = self.size + (len(graph.edges) if isinstance(graph, Graph) else 0)
        self._complete = not isinstance(graph, Graph)
        self._tables = self._prepare(flips, graph, roles)

    @property
    def _kernel(self) -> Any:
        return events.complete_lives if self._complete else events.graph_lives

    def _prepare(self, flips: Flips, graph: Graph | int, roles: Array) -> tuple[Array, ...]:
        """The kernel's leading arguments."""
        if isinstance(graph, Graph):
            return (*graph.adjacency, *events.RateBins.of(flips, graph), roles)
        shares = np.arange(graph) / (graph - 1)
        return flips.damage(shares), flips.repair(shares), np.bincount(roles, minlength=4)

    def batch(self, marks: Array) -> int:
        """A number of lives that keeps many threads busy and yet ends within moments."""
        return _CHUNKS_IN_BATCH * self._chunk(marks)

    def run(self, n: int, seed: np.random.SeedSequence, marks: Array) -> Lives:
        """Chunks and their seeds do not depend on the threads, so neither does the result."""
        lives = Lives(np.empty(n), np.full((n, len(marks) + 1, 3), -1, np.int32))
        chunk, stop = self._chunk(marks), np.zeros(1, bool)

        def fill(first: int) -> None:
            own = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, first))
            rows = (part[first : first + chunk] for part in lives)
            self._kernel(*self._tables, marks, np.random.default_rng(own), stop, *rows)

        # Even one thread works apart from the caller's, which stays free to notice Ctrl-C.
        pool = ThreadPoolExecutor(self._threads or thread_count())
        try:
            futures = [pool.submit(fill, first) for first in range(0, n, chunk)]
            while wait(futures, timeout=0.1).not_done:
                pass
            for future in futures:
                future.result()
        finally:
            stop[0] = True
            pool.shutdown(wait=False, cancel_futures=True)
        return lives

    def table(self, lives: Lives, marks: Array) -> pd.DataFrame:
        shares = {"damage": lives.counts[..., 0] / self.size}
        if self.frail:
            shares["frailty_index"] = lives.counts[..., 2] / self.frail
        return _table(lives.ages, marks, shares)

    def _chunk(self, marks: Array) -> int:
        return max(1, _CHUNK_WORK // (self._work + len(marks)))


@dataclass(frozen=True, eq=False)
class GraphSampler:
    simulator: Simulator
    marks: Array

    @property
    def batch(self) -> int:
        return self.simulator.batch(self.marks)

    def __call__(self, n: int, seed: np.random.SeedSequence) -> pd.DataFrame:
        return self.simulator.table(self.simulator.run(n, seed, self.marks), self.marks)


@dataclass(frozen=True, eq=False)
class FieldSampler:
    """In the mean field age fixes damage, so the chain's own ages at death are enough."""

    draw: Callable[[int, np.random.SeedSequence], pd.DataFrame]
    field: MeanField
    marks: Array

    def __call__(self, n: int, seed: np.random.SeedSequence) -> pd.DataFrame:
        ages = self.draw(n, seed)["age"].to_numpy()
        earlier = np.where(self.marks < ages[:, None], self.field.course(self.marks).damage, -1)
        damage = np.column_stack([earlier, self.field.course(ages).damage])
        return _table(ages, self.marks, {"damage": damage})


def _table(ages: Array, marks: Array, shares: dict[str, Array]) -> pd.DataFrame:
    cause = pd.Categorical.from_codes(np.zeros(len(ages), np.int8), [*CAUSES, "never"])
    columns = {"age": ages, "cause": cause, **{name: by[:, -1] for name, by in shares.items()}}
    for name, by_mark in shares.items():
        for mark, values in zip(marks, by_mark.T, strict=False):
            columns[f"{name}_{mark:.12g}"] = np.where(values < 0, np.nan, values)
    return pd.DataFrame(columns)


def read_threads(threads: Any) -> int | None:
    return None if threads is None else count(threads, "threads", most=1024)

"""`Chain`, the public face of the engine."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

import pandas as pd

from lifechain.arrays import Array, normalised, number
from lifechain.chain.axes import Axes, to_index
from lifechain.chain.convert import checks
from lifechain.chain.convert.inputs import read_exits, read_matrix, read_start
from lifechain.chain.engine import Engine
from lifechain.chain.layers.ages import fit_ages
from lifechain.chain.layers.cohort import log_start_at
from lifechain.chain.layers.engine import Layers
from lifechain.chain.lifetime import Clock
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.matrix.groups import stacked_matrices
from lifechain.chain.processes.mixture import side_by_side
from lifechain.chain.processes.process import Process
from lifechain.chain.processes.product import competing
from lifechain.chain.request import Request
from lifechain.chain.transitions import Transitions
from lifechain.errors import AccuracyWarning, warn

if TYPE_CHECKING:
    import networkx
    import scipy.sparse
    import sparse

    from lifechain.chain.convert.blocks import Blocks

Orientation = Literal["columns", "rows"]
_OTHER = {"columns": "rows", "rows": "columns"}


class Chain:
    """An absorbing Markov chain: living states, the moves between them and the exits to death.

    Life is counted in steps, the step of death included. A chain never changes once made.

    Parameters
    ----------
    U
        Chances of moving between living states in one step, with ``U[i, j]`` the move from ``j``
        to ``i``. An array, a DataFrame, or a SciPy or pydata sparse array.
    start
        A position in the matrix, a label, or weights as an array or a mapping by label.
    exits
        Chances of death by state, or a mapping from each cause to them. By default, what each
        column lacks of 1. Give them to name causes, or when they are too small to survive that
        subtraction.
    states
        Labels for the states: a list, a pandas index whose names become the axes, or a mapping
        from axis names to their levels, the last varying fastest.
    step
        The length of a step, in your unit of time.
    orientation
        ``"rows"`` if the matrix reads from row to column.
    rounding
        Chances out of a state that miss 1 by up to this much are rescaled, with a warning.

    Examples
    --------
    >>> import lifechain as lc
    >>> plant = lc.Chain([[0.2, 0.0], [0.4, 0.5]], states=["seedling", "adult"])
    >>> lc.longevity(plant).mean
    2.25
    """

    #: How its file was read, if it came from one.
    reading: Any = None
    _engine: Engine
    _notes: tuple[str, ...] = ()
    _homogeneous: Callable[[], Chain] | None = None

    def __init__(
        self,
        U: Any,
        start: Any = 0,
        *,
        exits: Any = None,
        states: Any = None,
        step: float = 1,
        orientation: Orientation = "columns",
        rounding: float = checks.ROUNDING,
    ) -> None:
        step, rounding = number(step, "step", above=0), number(rounding, "rounding")
        moves, axes = read_matrix(U, states, orientation)
        given, causes = (None, ("death",)) if exits is None else read_exits(exits, axes, moves.size)
        moves, exits = checks.probabilities(moves, given, axes, rounding, _OTHER[orientation])
        start = read_start(start, axes, moves.size)
        self._engine = Matrix.of(moves, exits, start, axes, causes, step=step)

    @classmethod
    def _of(cls, engine: Engine) -> Self:
        chain = cls.__new__(cls)
        chain._engine = engine
        return chain

    @classmethod
    def from_rates(
        cls,
        rates: Any,
        exits: Any = None,
        start: Any = 0,
        *,
        states: Any = None,
        orientation: Orientation = "columns",
    ) -> Self:
        """A chain in continuous time, with ``rates[i, j]`` the rate from ``j`` to ``i``.

        Give either a zero diagonal and `exits`, the rates of death, or a generator, whose negative
        diagonal implies them. The first keeps the digits of a tiny exit.

        Examples
        --------
        >>> import lifechain as lc
        >>> illness = lc.Chain.from_rates([[0, 0], [0.1, 0]], exits=[0, 0.5])
        >>> round(lc.longevity(illness).mean, 9)
        12.0
        """
        moves, axes = read_matrix(rates, states, orientation)
        given, causes = (None, ("death",)) if exits is None else read_exits(exits, axes, moves.size)
        moves, exits = checks.rates(moves, given, axes, _OTHER[orientation])
        start = read_start(start, axes, moves.size)
        return cls._of(Matrix.of(moves, exits, start, axes, causes, step=0))

    @classmethod
    def from_stochastic(
        cls,
        P: Any,
        start: Any = 0,
        *,
        states: Any = None,
        step: float = 1,
        orientation: Orientation | None = None,
        rounding: float = checks.ROUNDING,
    ) -> Self:
        """From a full transition matrix. Its absorbing states become the causes of death.

        The orientation is whichever makes the probabilities sum to 1.

        Examples
        --------
        >>> import lifechain as lc
        >>> chain = lc.Chain.from_stochastic([[0.75, 0.25], [0, 1]], states=["alive", "dead"])
        >>> chain.causes, lc.longevity(chain).mean
        (('dead',), 4.0)
        """
        from lifechain.chain.convert.stochastic import split_stochastic

        step, rounding = number(step, "step", above=0), number(rounding, "rounding")
        return cls._of(split_stochastic(P, start, states, step, orientation, rounding))

    @classmethod
    def from_generator(
        cls, Q: Any, start: Any = 0, *, states: Any = None, orientation: Orientation | None = None
    ) -> Self:
        """From a full generator of rates. Its absorbing states become the causes of death.

        The orientation is whichever makes the rates sum to 0.

        Examples
        --------
        >>> import lifechain as lc
        >>> lc.longevity(lc.Chain.from_generator([[-0.25, 0.25], [0, 0]])).mean
        4.0
        """
        from lifechain.chain.convert.stochastic import split_generator

        return cls._of(split_generator(Q, start, states, orientation))

    @classmethod
    def from_graph(
        cls,
        graph: networkx.DiGraph,
        start: Any = None,
        *,
        weight: str = "weight",
        clock: Literal["steps", "rates"] | None = None,
        step: float | None = None,
    ) -> Self:
        """From a directed networkx graph whose edges carry probabilities or rates.

        A node marked ``absorbing=True`` is a cause of death. In a graph with no such mark, so is
        each node with no edge out, provided that the edges account for everyone (always, for
        rates); otherwise death takes what the edges out of a node lack of 1. The defaults are those
        that `to_graph` records, or else the first node and steps of 1.

        Examples
        --------
        >>> import lifechain as lc, networkx as nx
        >>> graph = nx.DiGraph()
        >>> graph.add_weighted_edges_from([("egg", "adult", 0.5), ("adult", "adult", 0.5)])
        >>> lc.longevity(lc.Chain.from_graph(graph)).mean
        2.0
        """
        from lifechain.chain.convert.graphs import from_graph

        return from_graph(cls, graph, start, weight, clock, step)

    @classmethod
    def from_tensor(
        cls,
        tensor: Any,
        start: Any = 0,
        *,
        axes: Any = None,
        exits: Any = None,
        clock: Literal["steps", "rates"] = "steps",
        step: float = 1,
    ) -> Self:
        """From a pydata ``sparse`` or NumPy tensor: the target's axes, then the source's.

        `axes` lists the axis names, or maps each to its levels. Weights for `start`, and `exits`,
        may have one dimension an axis.

        Examples
        --------
        >>> import lifechain as lc, numpy as np
        >>> tensor = np.zeros((2, 3, 2, 3))
        >>> tensor[1, 2, 0, 0] = 0.5
        >>> lc.longevity(lc.Chain.from_tensor(tensor, axes=["age", "size"])).mean
        1.5
        """
        from lifechain.chain.convert.tensors import from_tensor

        return from_tensor(cls, tensor, start, axes, exits, clock, step)

    def to_graph(self) -> networkx.DiGraph:
        """A networkx graph with a node for each state and each cause; see `from_graph`."""
        from lifechain.chain.convert.graphs import to_graph

        return to_graph(self._engine.transitions(), self.clock)

    def to_tensor(self) -> sparse.COO:
        """The moves as a pydata ``sparse`` tensor: the target's axes, then the source's."""
        from lifechain.chain.convert.tensors import to_tensor

        return to_tensor(self.matrix, self._engine.transitions().axes)

    @property
    def clock(self) -> Clock:
        """How long a visit lasts: ``"steps"``, ``"rates"`` or ``"intervals"``."""
        return self._engine.clock

    @property
    def step(self) -> float | None:
        """The length of a step, or None on the other clocks."""
        return self._engine.step or None

    @property
    def size(self) -> int:
        """The number of living states."""
        return self._engine.size

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the axes that label the states."""
        return self._engine.dimensions

    @property
    def causes(self) -> tuple[Hashable, ...]:
        """The names of the causes of death."""
        return self._engine.causes

    @property
    def solver(self) -> str:
        """The method that the chain's structure selects."""
        return self._engine.method

    @property
    def notes(self) -> tuple[str, ...]:
        """Assumptions made in building the chain."""
        return self._notes

    @property
    def states(self) -> pd.Index:
        """The living states, in the order of `matrix`, with one level an axis."""
        return to_index(self._engine.transitions().axes)

    @property
    def matrix(self) -> scipy.sparse.csc_array:
        """A copy of the moves between living states, from column to row.

        A high-order grid, such as vitality's, has negative entries, and then this warns.
        """
        matrix = self._engine.transitions().moves.to_scipy().copy()
        matrix.eliminate_zeros()
        if matrix.data.real.min(initial=0) < -1e-12:
            warn(
                "This matrix has negative entries. It is a high-order grid: sums over a cohort are "
                "right, but single entries are not chances. For a true Markov chain, call the "
                'model\'s chain(scheme="rates") or chain(scheme="steps").',
                AccuracyWarning,
            )
        return matrix

    def blocks(self) -> Blocks:
        """Caswell's (2014) ``U``, ``D`` and ``K``, with ``matrix == D @ K @ U @ K.T``.

        ``U`` has a block for each stage, of survival to the next age. ``D`` has one for each age,
        of the changes of stage on reaching it. ``K`` is the vec-permutation between the two orders.

        Examples
        --------
        >>> import lifechain as lc
        >>> chain = lc.age_by_stage([[0.5, 0.0], [0.5, 1.0]], survival=[0.9, 0.8, 0.0])
        >>> U, D, K = chain.blocks()
        >>> U.diagonal(-1).tolist(), D[2:4, 2:4].toarray().tolist()
        ([0.9, 0.8, 0.0, 0.9, 0.8], [[0.5, 0.0], [0.5, 1.0]])
        """
        from lifechain.chain.convert.blocks import factor

        return factor(self.matrix, {} if self.clock == "rates" else self._engine.transitions().axes)

    @property
    def exits(self) -> pd.DataFrame:
        """The chance or rate of death, with a row a state and a column a cause."""
        causes = pd.Index(self.causes, name="cause", tupleize_cols=False)
        return pd.DataFrame(self._engine.transitions().exits.sum(axis=1).T, self.states, causes)

    @property
    def start(self) -> pd.Series:
        """The share that starts in each state."""
        return pd.Series(self._engine.transitions().start.copy(), self.states, name="start")

    @property
    def durations(self) -> pd.Series:
        """The time that one unit of the fundamental matrix stands for, in each state.

        On every clock, the mean of life is ``durations @ (fundamental(chain) @ start)``.
        """
        chain = self._engine.transitions()
        cut_short = (1 - chain.fractions) @ chain.exits.sum(axis=0)
        lengths = 1.0 if chain.in_rates else chain.durations * (1 - cut_short)
        return pd.Series(lengths, self.states, name="duration")

    def __add__(self, other: Chain) -> Chain:
        """Independent competing risks."""
        if not isinstance(other, Chain):
            return NotImplemented
        process = summed([process_or_matrix(self), process_or_matrix(other)])
        return as_chain(Layers(fit_ages(process, Request())), (*self.notes, *other.notes))

    def __radd__(self, other: int) -> Self:
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __eq__(self, other: object) -> bool:
        """Chains made from matrices are equal if their entries and labels are."""
        if not isinstance(other, Chain):
            return NotImplemented
        if not (isinstance(self._engine, Matrix) and isinstance(other._engine, Matrix)):
            return self is other
        return (
            (self.size, self.step, self.causes, self.axes)
            == (other.size, other.step, other.causes, other.axes)
            and self.start.equals(other.start)
            and self.exits.equals(other.exits)
            and to_index(self._engine.axes_at_death(0)).equals(
                to_index(other._engine.axes_at_death(0))
            )
            and not (self.matrix != other.matrix).nnz
        )

    def __hash__(self) -> int:
        return hash((self.size, self.causes))

    def __repr__(self) -> str:
        causes = ", ".join(map(str, self.causes))
        return (
            f"<Chain of {self.size:,} states by {' and '.join(self.axes)}, on the {self.clock} "
            f"clock; causes: {causes}>"
        )


#: What a model becomes before any ages are chosen.
ProcessOrMatrix: TypeAlias = Process | Matrix


def as_chain(
    engine: Engine, notes: tuple[str, ...] = (), homogeneous: Callable[[], Chain] | None = None
) -> Chain:
    chain = Chain._of(engine)
    chain._notes, chain._homogeneous = notes, homogeneous
    return chain


def engine_of(chain: Chain) -> Engine:
    return chain._engine


def homogeneous_of(chain: Chain) -> Callable[[], Chain] | None:
    """Makes the chain of the same model with no heterogeneity, if it has one."""
    return chain._homogeneous


def process_or_matrix(chain: Chain) -> ProcessOrMatrix:
    """Layers in steps are an ordinary matrix."""
    engine: Any = chain._engine
    if engine.clock == "intervals":
        return engine.process
    return engine if isinstance(engine, Matrix) else Matrix(engine.transitions())


def written_out(transitions: Transitions) -> Engine:
    """The engine for transitions in steps or in rates."""
    return Matrix(transitions)


def summed(sources: Sequence[ProcessOrMatrix]) -> Process:
    parts = [source.as_process() for source in sources]
    first = max(part.first_age for part in parts)
    return competing(parts, [log_start_at(part, first) for part in parts])


def mixed(sources: Sequence[ProcessOrMatrix], log_weights: Array, labels: Axes) -> ProcessOrMatrix:
    """A cohort of groups, with a row of `labels` for each. Matrices stay a matrix."""
    matrices = [source for source in sources if isinstance(source, Matrix)]
    if len(matrices) == len(sources):
        return stacked_matrices(matrices, normalised(log_weights)[1], labels)
    parts = [source.as_process() for source in sources]
    starts = [log_start_at(part, max(own.first_age for own in parts)) for part in parts]
    pairs = zip(starts, log_weights, strict=True)
    return side_by_side(parts, [own - normalised(own)[0] + weight for own, weight in pairs], labels)

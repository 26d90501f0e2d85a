"""`LifeCycle`, a chain with its fertility, and the forms in which fertility may be given."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifechain.arrays import Array, numbers
from lifechain.chain.axes import describe, to_index
from lifechain.chain.chain import Chain, as_chain, engine_of, homogeneous_of, written_out
from lifechain.chain.functions import OfAxes
from lifechain.chain.moves import check_entries
from lifechain.chain.rewards.kinds import ByTransition, Poisson, Random
from lifechain.chain.rewards.values import cumulants_by_state, depends_on_age
from lifechain.errors import InputError, listing, quoted


class LifeCycle(Chain):
    """A chain of survival together with its fertility: the two parts of a projection matrix.

    It is a `Chain`, so every question takes it, and `matrix` holds survival alone. `reproduction`
    needs no second argument for it.

    Parameters
    ----------
    chain, fertility
        As for `reproduction`.

    Examples
    --------
    >>> import lifechain as lc
    >>> plant = lc.LifeCycle(lc.Chain([[0.2, 0], [0.4, 0.5]]), [[0, 3], [0, 0]])
    >>> lc.longevity(plant).mean, round(lc.accumulate(plant, plant.births).mean, 9)
    (2.25, 3.0)
    """

    _fertility: Any = None

    def __init__(self, chain: Chain, fertility: Any) -> None:
        _check_projects(chain)
        parts, notes = engine_of(chain).transitions(), chain.notes
        births = fertility_matrix(chain, fertility)
        if not is_matrix(fertility) and np.count_nonzero(parts.start) > 1:
            notes += ("Offspring are shared among the starting states, whatever their parent's.",)
        # Layers take a reward only for one age's states, and fertility is given for all.
        in_layers = len(engine_of(chain).start) < chain.size
        engine = written_out(parts) if in_layers else engine_of(chain)
        survival = as_chain(engine, tuple(dict.fromkeys(notes)), homogeneous_of(chain))
        vars(self).update(vars(survival), _fertility=births)

    @property
    def fertility(self) -> Any:
        """A sparse copy of the mean offspring in a step, from parent (column) to offspring."""
        from scipy.sparse import csc_array

        return csc_array((self.size,) * 2) if self._fertility is None else self._fertility.copy()

    @property
    def births(self) -> Poisson:
        """The reward whose lifetime total is the number of offspring."""
        return Poisson(self.fertility.sum(axis=0) / (self.step or 1))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Chain):
            return NotImplemented
        alike = isinstance(other, LifeCycle) and super().__eq__(other)
        return alike and not (self.fertility != other.fertility).nnz  # type: ignore[attr-defined]

    __hash__ = Chain.__hash__

    def __repr__(self) -> str:
        return super().__repr__().replace("Chain", "LifeCycle", 1)


def as_life_cycle(chain: Any, fertility: Any = None) -> LifeCycle:
    """The chain with the fertility given, or else with its own."""
    if fertility is not None:
        return LifeCycle(chain, fertility)
    if not isinstance(chain, LifeCycle):
        _check_projects(chain)
        raise InputError(
            "The chain holds survival alone. Give its fertility too: a matrix, or the mean "
            "offspring of each state."
        )
    return chain


def with_births(x: Any, fertility: Any = None) -> tuple[Any, Poisson]:
    """The subject and the reward of its offspring. In continuous age, fertility is a rate."""
    if fertility is not None and not (isinstance(x, Chain) and x.clock != "intervals"):
        if is_matrix(fertility):
            _check_projects(x)
        _check_labelled(fertility)
        return x, Poisson(fertility)
    cycle = as_life_cycle(x, fertility)
    return cycle, cycle.births


def _check_projects(chain: Any) -> None:
    if not isinstance(chain, Chain) or chain.clock == "intervals":
        what = repr(chain) if isinstance(chain, Chain) else f"a {type(chain).__name__}"
        raise InputError(
            f"A population is projected by a Chain in steps or in rates, and this is {what}. For a "
            'matrix, pass Chain(matrix); for a model or a life table, its chain(scheme="steps").'
        )
    weights = engine_of(chain).transitions().moves.weights
    if weights.real.min(initial=0) < 0:
        raise InputError(
            "This chain's entries are not chances or rates, so it projects no population. Pass "
            'the model\'s chain(scheme="rates") or chain(scheme="steps").'
        )


def is_matrix(fertility: Any) -> bool:
    if isinstance(fertility, Random | ByTransition):
        raise InputError(
            f"fertility is a {type(fertility).__name__} reward. Pass the mean numbers of offspring "
            "alone: a matrix, or a value for each state."
        )
    if callable(fertility) or isinstance(fertility, Mapping | pd.Series):
        return False
    return len(getattr(fertility, "shape", None) or numbers(fertility, "fertility").shape) > 1


def fertility_matrix(chain: Chain, fertility: Any) -> Any:
    """Sparse, from parent (column) to offspring (row). Values by state are born into the start."""
    from scipy import sparse

    parts = engine_of(chain).transitions()
    if is_matrix(fertility):
        births = sparse.coo_array(aligned(fertility, chain.states, "fertility"))
        if len(wrong := _faults(births.data)):
            parent, child = (describe(parts.axes, at[wrong[0]]) for at in (births.col, births.row))
            raise _refusal(f"{parent} into {child}", births.data[wrong[0]])
        births.eliminate_zeros()
        return births.tocsc()
    by_state = _by_state(chain, fertility)
    if len(wrong := _faults(by_state)):
        raise _refusal(describe(parts.axes, wrong[0]), by_state[wrong[0]])
    check_entries(int(np.count_nonzero(by_state)) * int(np.count_nonzero(parts.start)))
    return sparse.csc_array(parts.start[:, None]) @ sparse.csc_array(by_state[None])


def aligned(matrix: Any, states: pd.Index, name: str) -> Any:
    """A matrix with its rows and columns in the order of `states`, by its labels if it has any."""
    if matrix_shape(matrix, name) != (len(states),) * 2:
        raise InputError(
            f"{name} has shape {matrix_shape(matrix, name)}. It needs a row and a column for each "
            f"of the {len(states):,} states: {listing(states, 6)}."
        )
    if hasattr(matrix, "nnz"):
        matrix = matrix.tocsc().copy()
        matrix.data = numbers(matrix.data, name)
        return matrix
    if not isinstance(matrix, pd.DataFrame):
        return numbers(matrix, name)
    rows, columns = (_positions(side, states, name) for side in matrix.axes)
    # Names on one side alone stand for both, as in `Chain`.
    orders = [order for order in (rows, columns) if order is not None]
    values = numbers(matrix, name)
    return values[np.ix_(orders[0], orders[-1])] if orders else values


def matrix_shape(matrix: Any, name: str) -> tuple[int, ...]:
    return tuple(matrix.shape if hasattr(matrix, "shape") else numbers(matrix, name).shape)


def _positions(side: pd.Index, states: pd.Index, name: str) -> Array | None:
    """Where each state lies among a frame's labels; None if those only count its rows."""
    if side.equals(pd.RangeIndex(len(side))) and not side.isin(states).all():
        return None
    place = {str(label): k for k, label in enumerate(side)}  # a header's numbers are often text
    if missing := [state for state in states if str(state) not in place]:
        known = set(map(str, states))
        stray = [label for label in side if str(label) not in known]
        instead = f"has {quoted(stray[0])}" if stray else "repeats another"
        raise InputError(
            f"{name} lacks the state {quoted(missing[0])}, and {instead}. Label its rows and "
            f"columns {listing(states, 6)}."
        )
    return np.array([place[str(state)] for state in states])


def _by_state(chain: Chain, fertility: Any) -> Array:
    engine = engine_of(chain)
    axes = engine.transitions().axes
    if depends_on_age(fertility, engine) and "age" not in axes:
        raise InputError(
            "fertility depends on age, and the chain's states do not say how old they are. Give "
            "it by stage, or add ages to the chain with age_by_stage()."
        )
    if callable(fertility):
        return OfAxes.of(fertility)(axes, chain.size)
    if not isinstance(fertility, Mapping | pd.Series):
        values = numbers(fertility, "fertility")
        if values.shape == (chain.size,):
            return values
        ages = () if engine.own_ages is None else engine.own_ages.shape
        if values.shape not in ((), engine.start.shape, ages):
            raise InputError(
                f"fertility has {len(values):,} values. Give one for each of the {chain.size:,} "
                f"states: {listing(to_index(axes), 6)}."
            )
    _check_labelled(fertility)
    return cumulants_by_state(engine, axes, fertility, 1)[0]


def _check_labelled(fertility: Any) -> None:
    if isinstance(fertility, Mapping | pd.Series):
        values = numbers([value for _, value in fertility.items()], "fertility")
        if len(wrong := _faults(values)):
            raise _refusal(quoted(list(fertility.keys())[wrong[0]]), values[wrong[0]])


def _faults(values: Array) -> Array:
    return np.flatnonzero(~(np.isfinite(values) & (values.real >= 0)))


def _refusal(place: str, value: float) -> InputError:
    remedy = "It cannot be negative" if value < 0 else "Fill it in, with 0 for no offspring"
    return InputError(f"The fertility of {place} is {value:g}. {remedy}.")

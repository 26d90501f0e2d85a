"""What life would be if one cause of death were gone."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from lifechain.analysis.subject import Subject, chain_of, read_cause
from lifechain.chain.axes import describe
from lifechain.chain.chain import Chain
from lifechain.chain.matrix.engine import Matrix
from lifechain.errors import DataWarning, InputError, quoted, warn
from lifechain.models.model import Model


def without(x: Subject, cause: Hashable) -> Any:
    """The model or chain with one cause of death removed.

    The cause is removed from each individual, not from the cohort's hazard, so the frail whom it
    would have killed stay to die of the others. In steps, those whom it spares in a step share the
    other fates of their state in proportion.

    Examples
    --------
    >>> import lifechain as lc
    >>> both = lc.Constant(0.1) + lc.Gompertz(a=1e-4, b=0.1)
    >>> round(lc.longevity(lc.without(both, "gompertz")).mean, 6)
    10.0
    """
    engine = chain_of(x, order=2)._engine
    position = read_cause(engine, cause)
    if len(engine.causes) == 1:
        raise InputError(f"{quoted(cause)} is the only cause of death. Without it nobody dies.")
    if isinstance(x, Model) and (rest := x._without(cause)) is not None:
        if rest._first_age < x._first_age:
            warn(
                f"Without {quoted(cause)}, life starts at age {rest._first_age:g} and not at "
                f"{x._first_age:g}. To compare the two, pass age={x._first_age:g}.",
                DataWarning,
            )
        return rest
    if not isinstance(engine, Matrix):
        remedy = "Pass the model instead of its chain."
        if isinstance(x, Model):
            remedy = "Set the parameter behind it to 0, with replace()."
        raise InputError(f"The cause {quoted(cause)} cannot be taken out of {x!r}. {remedy}")
    return Chain._of(_from_matrix(engine, position), x.notes)


def _from_matrix(engine: Matrix, position: int) -> Matrix:
    moves, exits = engine.moves, np.delete(engine.exits, position, axis=0)
    if engine.step:
        spared = np.bincount(moves.sources, moves.weights, moves.size) + exits.sum(axis=0)
        if not spared.all():
            raise InputError(
                f"Everyone in {describe(engine.axes, int(spared.argmin()))} dies of "
                f"{quoted(engine.causes[position])}, so their fate without it is unknown. Give "
                "that state another fate."
            )
        moves, exits = moves.weighted(moves.weights / spared[moves.sources]), exits / spared
    causes = engine.causes[:position] + engine.causes[position + 1 :]
    return Matrix.of(moves, exits, engine.start, engine.axes, causes, step=engine.step)

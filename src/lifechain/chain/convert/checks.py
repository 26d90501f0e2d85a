"""Check that moves and exits are probabilities, or rates, and find the exits left implicit."""

import numpy as np

from lifechain.arrays import EPS, Array
from lifechain.chain.axes import Axes, describe
from lifechain.chain.moves import Moves
from lifechain.chain.solvers.solver import Solver
from lifechain.compiled import compiled
from lifechain.errors import DataWarning, InputError, warn

ROUNDING = 2e-4
_SILENT = 1e-12


class LooksLikeRates(InputError):
    """A negative diagonal among probabilities. Callers add the remedy that suits them."""

    def __str__(self) -> str:
        return f"{self.args[0]} If these are rates, use Chain.from_rates(...)."


def probabilities(
    moves: Moves, exits: Array | None, axes: Axes, rounding: float, other_orientation: str | None
) -> tuple[Moves, Array]:
    """Moves and exits that sum to 1 out of each state."""
    gaps, lowest, valid = _shortfalls(moves.bounds, moves.weights)
    if not valid:
        _refuse_entry(moves, axes, in_rates=False)
    if exits is None and lowest >= 0:
        return moves, gaps[None]
    if exits is None:
        exits = np.where(gaps.real >= 0, gaps, 0)[None]
        excess = np.where(gaps.real >= 0, 0, -gaps)
    else:
        _check_exits(exits, axes)
        excess = exits.sum(axis=0) - gaps
    worst = int(np.abs(excess.real).argmax())
    off, place, total = abs(excess.real[worst]), describe(axes, worst), 1 + excess.real[worst]
    if off > max(rounding * (1 + 1e-9), _SILENT):
        if gaps.real[worst] >= -rounding:
            raise InputError(
                f"The moves and exits out of {place} sum to {total:.6g}, not 1. Give every cause "
                "of death, or leave exits out to have them computed."
            )
        remedy = "If the column includes births, pass survival alone."
        if other_orientation and moves.to_scipy().real.sum(axis=1).max() <= 1 + rounding:
            remedy = f'If the matrix reads the other way, pass orientation="{other_orientation}".'
        elif off < 0.02:
            remedy += f" If the entries were rounded, pass rounding={1.5 * off:.1g}."
        raise InputError(f"Survival out of {place} sums to {1 - gaps.real[worst]:.6g}. {remedy}")
    if off <= 4 * EPS and excess.dtype.kind == "f":
        return moves, exits  # rescaling would only add rounding of its own
    moves, exits = moves.weighted(moves.weights / (1 + excess)[moves.sources]), exits / (1 + excess)
    if off > _SILENT:
        others = np.count_nonzero(np.abs(excess.real) > _SILENT) - 1
        warn(
            f"The probabilities out of {place} sum to {total:.12g}, and were rescaled to 1"
            + (f", as were those of {others} more states." if others else ".")
            + _effect_of_rescaling(moves, exits, excess),
            DataWarning,
        )
    return moves, exits


def _effect_of_rescaling(moves: Moves, exits: Array, excess: Array) -> str:
    """To first order, from the state where it matters most."""
    solver = Solver(moves, exits.sum(axis=0))
    if solver.any_closed:
        return ""
    life = solver.backward(np.ones(moves.size))
    change = np.abs((solver.backward(excess * (life - 1)) / life).real).max()
    return f" That moves life expectancy by up to about {100 * change:.2g}%."


def rates(
    moves: Moves, exits: Array | None, axes: Axes, other_orientation: str
) -> tuple[Moves, Array]:
    """Rates with no diagonal. A negative diagonal, as in a generator, implies the exits."""
    weights, implied, valid, has_diagonal = _split_diagonal(*moves)
    if not valid:
        _refuse_entry(moves, axes, in_rates=True)
    between = moves.weighted(weights)
    if exits is not None:
        _check_exits(exits, axes)
    if not has_diagonal:
        if exits is None and weights.any():
            raise InputError(
                "No state has an exit. Pass exits=, the rate of death from each state, or a "
                "generator whose negative diagonal includes it."
            )
        return between, implied[None] if exits is None else exits
    given = np.maximum(implied.real, 0) if exits is None else exits.real.sum(axis=0)
    leaving = between.outflow().real + given
    wrong = np.flatnonzero(np.abs(implied.real - given) > 1e-9 * leaving)
    if len(wrong):
        state = wrong[0]
        hint = "Correct it, or pass a zero diagonal with exits=."
        if moves.to_scipy().real.sum(axis=1).max() <= 1e-9 * leaving.max():
            hint = f'If the matrix reads the other way, pass orientation="{other_orientation}".'
        raise InputError(
            f"The rates out of {describe(axes, state)} sum to {leaving[state]:.6g}, but its "
            f"diagonal is {moves.to_scipy()[state, state].real:.6g}. {hint}"
        )
    return between, np.where(implied.real >= 0, implied, 0)[None] if exits is None else exits


def _check_exits(exits: Array, axes: Axes) -> None:
    if not (exits.real.min() >= 0 and exits.real.max() < np.inf):
        cause, state = np.argwhere(~(np.isfinite(exits) & (exits.real >= 0)))[0]
        raise InputError(
            f"The exit from {describe(axes, state)} is {exits[cause, state]}. Exits must be "
            "finite and not negative."
        )


def _refuse_entry(moves: Moves, axes: Axes, in_rates: bool) -> None:
    weights, diagonal = moves.weights.real, moves.targets == moves.sources
    signed = np.where(diagonal & in_rates, -weights, weights)
    entry = np.flatnonzero(~(np.isfinite(weights) & (signed >= 0)))[0]
    source, target = (describe(axes, ends[entry]) for ends in (moves.sources, moves.targets))
    fault = f"The move from {source} to {target} is {weights[entry]:g}."
    if not np.isfinite(weights[entry]):
        raise InputError(f"{fault} Fill it in, with 0 for a move that never happens.")
    if not diagonal[entry]:
        raise InputError(f"{fault} {'Rates' if in_rates else 'Probabilities'} cannot be negative.")
    if in_rates:
        raise InputError(
            f"{fault} Staying has no rate. If these are probabilities, use Chain(...)."
        )
    raise LooksLikeRates(fault)


@compiled
def _shortfall(weights: Array, first: int, end: int, whole: float) -> float:
    """``whole - sum(weights[first:end])``, with compensation.

    Several decimal entries that were meant to make up the whole miss it by a rounding error, which
    is no exit: it would turn an infinite life into one of 1e16 steps.
    """
    gap, lost, size = whole + 0 * weights[first], 0 * weights[first], 0.0
    for entry in range(first, end):
        rounded = gap - weights[entry]
        part = rounded - gap
        lost += (gap - (rounded - part)) - (weights[entry] + part)
        gap, size = rounded, size + abs(weights[entry].real)
    gap += lost
    return gap - gap.real if end - first > 1 and abs(gap.real) <= 2 * EPS * size else gap


@compiled
def _shortfalls(bounds: Array, weights: Array) -> tuple[Array, float, bool]:
    gaps = np.ones(len(bounds) - 1, weights.dtype)
    lowest, valid = 1.0, True
    for entry in range(len(weights)):
        valid &= 0 <= weights[entry].real < np.inf
    for j in range(len(gaps)):
        if bounds[j] < bounds[j + 1]:
            gaps[j] = _shortfall(weights, bounds[j], bounds[j + 1], 1.0)
            lowest = min(lowest, gaps[j].real)
    return gaps, lowest, valid


@compiled
def _split_diagonal(
    bounds: Array, targets: Array, weights: Array
) -> tuple[Array, Array, bool, bool]:
    between, implied = weights.copy(), np.zeros(len(bounds) - 1, weights.dtype)
    valid, has_diagonal = True, False
    for j in range(len(implied)):
        for entry in range(bounds[j], bounds[j + 1]):
            if targets[entry] == j:
                valid &= -np.inf < weights[entry].real <= 0
                has_diagonal |= weights[entry] != 0
                between[entry] = 0
            else:
                valid &= 0 <= weights[entry].real < np.inf
    if has_diagonal:
        for j in range(len(implied)):
            if bounds[j] < bounds[j + 1]:
                implied[j] = _shortfall(weights, bounds[j], bounds[j + 1], 0.0)
    return between, implied, valid, has_diagonal

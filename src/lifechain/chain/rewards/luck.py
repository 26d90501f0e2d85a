"""The variance that is settled at each visit to a state, by the event that settles it.

The expected total, given all that has happened so far, is a martingale. So the variances of its
changes add up to the variance of the total (Snyder and Ellner 2018). A step's events come in
order: survival, the move along each axis from the innermost out, and the draw of the reward.
Results have these sources on their first axis.
"""

import numpy as np

from lifechain.arrays import Array, group_sum, ratio
from lifechain.chain.axes import Axes, group
from lifechain.chain.rewards.gains import Gains
from lifechain.chain.transitions import Transitions


def moving_order(axes: Axes) -> list[str]:
    return [name for name in reversed(axes) if name != "age"]


def label_codes(axes: Axes, size: int) -> Array:
    """By axis in `moving_order`, and state: a number for its labels on the axes up to that one."""
    names = moving_order(axes)
    codes = [group(axes, names[: k + 1])[0] for k in range(len(names))]
    return np.array(codes, np.int64).reshape(len(names), size)


def luck_per_visit(
    chain: Transitions, gains: Gains, means: Array, codes: Array, discount: float = 0.0
) -> Array:
    """By source and state; per unit of time on the rates clock. `gains` have two orders."""
    sources, targets, weights = chain.moves.sources, chain.moves.targets, chain.moves.weights
    worth = np.exp(-discount * chain.durations) if discount else 1.0
    changes = gains.moves[0] + worth * means[targets] - means[sources]
    dying = (chain.exits * (gains.exits[0] - means) ** 2).sum(axis=(0, 1))
    drawing = group_sum(sources, weights * gains.moves[1], chain.size)
    drawing = drawing + (chain.exits * gains.exits[1]).sum(axis=(0, 1))
    if chain.in_rates:
        by_move = first_changes(codes, sources, targets) * weights * changes**2
        by_axis = group_sum(sources, by_move, chain.size)
        return np.vstack([dying, by_axis, drawing + (0 if gains.flows is None else gains.flows[1])])
    surviving, *moving = nested_variances(codes, sources, targets, weights, changes)
    return np.array([dying + surviving, *moving, drawing])


def first_changes(codes: Array, sources: Array, targets: Array) -> Array:
    """By axis and move, marks the first axis on which the move changes a label."""
    return np.diff(1 * (codes[:, sources] != codes[:, targets]), axis=0, prepend=0)


def nested_variances(
    codes: Array, sources: Array, targets: Array, weights: Array, changes: Array
) -> list[Array]:
    """By state: the squared mean change, and then the variance that each axis adds in turn."""
    size, known, parts = codes.shape[1], np.zeros(len(changes)), []
    for level in range(len(codes) + 1):
        expected, groups = changes, sources
        if level < len(codes):
            if level:
                pairs = sources * (codes[level - 1].max() + 1) + codes[level - 1, targets]
                groups = np.unique(pairs, return_inverse=True)[1]
            expected = ratio(np.bincount(groups, weights * changes), np.bincount(groups, weights))[
                groups
            ]
        parts.append(np.bincount(sources, weights * (expected - known) ** 2, size))
        known = expected
    return parts

"""The rates at which a node is damaged and repaired."""

from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.axes import Axes

CAUSES = ("network",)


class Flips(NamedTuple):
    """The four parameters of `Network`. Rates are functions of the damaged share of neighbours."""

    base_rate: Any
    damage_coupling: Any
    repair_coupling: Any
    asymmetry: Any

    def damage(self, share: Any) -> Array:
        return self.base_rate * np.exp(self.damage_coupling * share)

    def repair(self, share: Any) -> Array:
        return self.base_rate / self.asymmetry * np.exp(-self.repair_coupling * share)

    def table(self, degrees: Array) -> tuple[Array, Array]:
        """Every rate that nodes of these degrees can have, and where each node's rates begin.

        A node with ``c`` damaged neighbours finds its own at ``first + 2 * c + damaged``.
        """
        distinct, kind = np.unique(degrees, return_inverse=True)
        shares = np.concatenate([np.arange(degree + 1) / degree for degree in distinct])
        rates = np.column_stack([self.damage(shares), self.repair(shares)]).ravel()
        firsts = 2 * (np.cumsum(distinct + 1) - (distinct + 1))
        return rates, firsts[kind].astype(np.int32)


def with_fatal_flip(axes: Axes, nodes: int, index: Array | None = None) -> Axes:
    """The labels of a finite graph's states, once the last mortality node is damaged too.

    `index` is each state's frailty index then.
    """
    hit = axes["mortality_nodes"]
    axes = axes if index is None else axes | {"frailty_index": index}
    return axes | {
        "damage": (np.rint(axes["damage"] * nodes) + 1) / nodes,
        "mortality_nodes": np.full_like(hit, hit.max() + 1),
    }

"""What follows from fertility: the stable population, what growth depends on, and offspring."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from lifechain.analysis.reproduction import reproduction as reproduction_of
from lifechain.errors import unknown
from lifechain.models.life_cycle import as_life_cycle
from lifechain.plot.effects import draw_by_entry, draw_values

_TITLES = {
    "stable_distribution": "Share of the stable population",
    "reproductive_value": "Reproductive value",
    "sensitivity": "Sensitivity of the growth rate",
    "elasticity": "Elasticity of the growth rate",
}


def reproduction(
    chain: Any, fertility: Any = None, of: str = "stable_distribution", *, ax: Axes | None = None
) -> Axes:
    """Draw one part of `lifechain.reproduction`, whose arguments it takes.

    Parameters
    ----------
    of
        ``"stable_distribution"`` or ``"reproductive_value"``, by state; or ``"sensitivity"`` or
        ``"elasticity"``, by each entry of the projection matrix that is not 0.

    Examples
    --------
    >>> import lifechain as lc
    >>> plant = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["young", "old"])
    >>> lc.plot.reproduction(plant, {"old": 3}, "elasticity").get_xlabel()
    'Elasticity of the growth rate'
    """
    from scipy import sparse

    if of not in _TITLES:
        raise unknown("part", of, _TITLES)
    cycle = as_life_cycle(chain, fertility)
    found = getattr(reproduction_of(cycle), of)
    if isinstance(found, pd.Series):
        return draw_values(found, _TITLES[of], cycle, ax, ranked=False)
    at = (cycle.matrix + cycle.fertility).tocoo().coords
    values = found.to_numpy() if isinstance(found, pd.DataFrame) else found
    entries = sparse.coo_array((values[at], at), shape=values.shape)
    return draw_by_entry(entries, cycle.states, _TITLES[of], ax)

"""What follows from fertility: the stable population, what growth depends on, and offspring."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lifechain.analysis.reproduction import chance_of_none
from lifechain.analysis.reproduction import reproduction as reproduction_of
from lifechain.analysis.totals.rewards import Total
from lifechain.errors import choice
from lifechain.models.composed.life_cycle import as_life_cycle
from lifechain.plot.drawing.style import BLUE, axes, finish
from lifechain.plot.effects import draw_by_entry, draw_values

_TITLES = {
    "offspring": "Lifetime offspring",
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
        ``"elasticity"``, by each entry of the projection matrix that is not 0; or
        ``"offspring"``, the chance of each lifetime total, up to where 1% of parents have more.

    Examples
    --------
    >>> import lifechain as lc
    >>> plant = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["young", "old"])
    >>> lc.plot.reproduction(plant, {"old": 3}, "elasticity").get_xlabel()
    'Elasticity of the growth rate'
    """
    from scipy import sparse

    choice("part", of, _TITLES)
    cycle = as_life_cycle(chain, fertility)
    found = getattr(reproduction_of(cycle), of)
    if isinstance(found, Total):
        return _chances(found, _TITLES[of], ax)
    if isinstance(found, pd.Series):
        return draw_values(found, _TITLES[of], cycle, ax, ranked=False)
    at = (cycle.matrix + cycle.fertility).tocoo().coords
    values = found.to_numpy() if isinstance(found, pd.DataFrame) else found
    entries = sparse.coo_array((values[at], at), shape=values.shape)
    return draw_by_entry(entries, cycle.states, _TITLES[of], ax)


def _chances(total: Total, title: str, ax: Axes | None) -> Axes:
    """Where nearly all have none, their bar would flatten the others, and is left out."""
    parents = 1 - chance_of_none(total)
    most = total.quantile(1 - parents / 100) if parents > 1e-8 else 1
    most = int(most) if np.isfinite(most) else 100
    chances = total.distribution(most=most).reindex(range(most + 1), fill_value=0.0)
    if 0 < 20 * chances.iloc[1:].max() < chances.iloc[0]:
        chances = chances.iloc[1:]
    ax = axes(ax)
    ax.stairs(chances, np.append(chances.index, chances.index[-1] + 1) - 0.5, fill=True, color=BLUE)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return finish(ax, f"{title} ({1 - parents:.1%} have none)", "Chance")

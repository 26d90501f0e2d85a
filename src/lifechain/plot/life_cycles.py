"""A chain as a life-cycle graph: a column of stages, with growth right and shrinkage left."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, Rectangle
from matplotlib.path import Path

from lifechain.chain.chain import Chain
from lifechain.errors import InputError
from lifechain.plot.style import BLUE, INK, VERMILION, axes, plain

MOST_STAGES = 20
_MOST_NUMBERED_MOVES = 40

# Stage k is a box about (0, k). The figure spans -1 to 1 across.
_HALF_WIDTH, _HALF_HEIGHT = 0.42, 0.29


def life_cycle(chain: Chain, *, ax: Axes | None = None) -> Axes:
    """Draw the stages of a chain, of up to 20, and the moves between them.

    Moves to later stages are on the right, and moves back are on the left. Each box gives the
    chances of staying and of dying; a heavy border marks where life starts.

    Examples
    --------
    >>> import lifechain as lc
    >>> plant = lc.Chain([[0.2, 0], [0.4, 0.5]], states=["young", "old"])
    >>> [text.get_text() for text in lc.plot.life_cycle(plant).texts]
    ['young', 'stays 0.2, dies 0.4', 'old', 'stays 0.5, dies 0.5', '0.4']
    """
    if not isinstance(chain, Chain):
        raise InputError(
            f"A life cycle needs a Chain, not a {type(chain).__name__}. For a matrix, pass "
            "Chain(matrix); for a model, its chain()."
        )
    if chain.size > MOST_STAGES:
        raise InputError(
            f"The chain has {chain.size:,} states, and a life cycle is legible up to "
            f"{MOST_STAGES}. For a larger one, draw chain.to_graph() with networkx."
        )
    moves, in_rates = chain.matrix.toarray(), chain.clock == "rates"
    ax = axes(ax, height=life_cycle_height(chain))
    dying, starting = chain.exits.sum(axis=1).to_numpy(), chain.start.to_numpy()
    for k, state in enumerate(chain.states):
        stays = "" if in_rates or not moves[k, k] else f"stays {moves[k, k]:.3g}, "
        _stage(ax, k, plain(state, 24), f"{stays}dies {dying[k]:.3g}", starting[k] > 0)
    np.fill_diagonal(moves, 0)
    targets, sources = np.nonzero(moves)
    longest = np.abs(targets - sources).max(initial=2)
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        weight = moves[target, source]
        text = f"{weight:.3g}" if len(sources) <= _MOST_NUMBERED_MOVES else ""
        _move(ax, source, target, weight / moves.max(), text, longest)
    ax.set(xlim=(-1, 1), ylim=(chain.size - 0.6, -0.4), xticks=[], yticks=[])
    ax.set_xlabel("Rates per unit of time" if in_rates else "Chances per step")
    ax.spines[:].set_visible(False)
    return ax


def life_cycle_height(chain: Chain) -> float:
    return 0.3 + 0.8 * chain.size


def _stage(ax: Axes, k: int, name: str, fates: str, starts: bool) -> None:
    corner, size = (-_HALF_WIDTH, k - _HALF_HEIGHT), (2 * _HALF_WIDTH, 2 * _HALF_HEIGHT)
    border = 1.8 if starts else 0.6
    ax.add_patch(Rectangle(corner, *size, facecolor="#eaf3f9", edgecolor=INK, linewidth=border))
    ax.text(0, k - 0.11, name, ha="center", va="center", size=9, weight="bold", color=INK)
    ax.text(0, k + 0.14, fates, ha="center", va="center", size=8, color=INK)


def _move(ax: Axes, source: int, target: int, strength: float, text: str, longest: int) -> None:
    side, span = np.sign(target - source), abs(target - source)
    colour = BLUE if side > 0 else VERMILION
    align: dict[str, Any]
    if span == 1:
        ends = source + side * _HALF_HEIGHT, target - side * _HALF_HEIGHT
        path = Path([(0.1 * side, y) for y in ends])
        place, align = 0.14 * side, {"ha": "left" if side > 0 else "right"}
    else:
        # Longer moves swing wider, so no two labels share a place. A cubic reaches 3/4 of the way.
        reach = (0.92 - _HALF_WIDTH) * (span - 0.6) / (max(longest, 3) - 0.6)
        near, far = side * _HALF_WIDTH, side * (_HALF_WIDTH + reach / 0.75)
        ends = source + 0.12 * side, target - 0.12 * side
        corners = [(near, ends[0]), (far, ends[0]), (far, ends[1]), (near, ends[1])]
        path = Path(corners, [Path.MOVETO, *[Path.CURVE4] * 3])
        place = side * (_HALF_WIDTH + reach)
        align = {"ha": "center", "bbox": {"color": ax.get_facecolor(), "pad": 0.8}}
    look: Any = {"arrowstyle": "-|>", "mutation_scale": 10, "linewidth": 0.6 + 1.8 * strength}
    ax.add_patch(FancyArrowPatch(path=path, color=colour, **look))
    if text:
        ax.text(place, (source + target) / 2, text, va="center", size=8, **align)

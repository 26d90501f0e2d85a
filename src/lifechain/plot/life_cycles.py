"""A chain as a life-cycle graph: a column of stages, with growth right and shrinkage left."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.bezier import BezierSegment
from matplotlib.patches import FancyArrowPatch, Rectangle
from matplotlib.path import Path

from lifechain.arrays import Array
from lifechain.chain.chain import Chain
from lifechain.errors import InputError
from lifechain.models.composed.life_cycle import LifeCycle
from lifechain.plot.drawing.many_states import MOST_ROWS, matrix_map
from lifechain.plot.drawing.style import (
    BLUE,
    GREEN,
    HEIGHT,
    INK,
    VERMILION,
    axes,
    plain,
    room,
    words,
)

MOST_STAGES = 20
_MOST_NUMBERED_MOVES = 40
#: Room is made for a name of this many lines, each of this many letters.
_MOST_LINES, _LETTERS = 3, 22

# Stage k is a box about (0, k). The figure spans -1 to 1 across.
_HALF_WIDTH, _HALF_HEIGHT = 0.42, 0.29
#: The places on a curved arrow that are tried for its number.
_ALONG = np.linspace(0, 1, 101)


def life_cycle(chain: Chain, *, ax: Axes | None = None) -> Axes:
    """Draw the stages of a chain and the moves between them; more than 20, as a heat map.

    Moves to later stages are on the right, and moves back are on the left. Each box gives the
    chances of staying and of dying; a heavy border marks where life starts. The births of a
    `LifeCycle` are dashed. On small Axes, numbers that have no room are left out.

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
    in_rates = chain.clock == "rates"
    unit = "Rates per unit of time" if in_rates else "Chances per step"
    ax = axes(ax, height=life_cycle_height(chain))
    if chain.size > MOST_STAGES:
        return matrix_map(chain.matrix, chain.states, unit, ax)
    moves = chain.matrix.toarray()
    births = chain.fertility.toarray() if isinstance(chain, LifeCycle) else 0 * moves
    names, size, numbered = _lettering(chain, ax)
    dying, starting = chain.exits.sum(axis=1).to_numpy(), chain.start.to_numpy()
    for k, name in enumerate(names):
        fates = [f"stays {moves[k, k]:.3g}"] * bool(moves[k, k] and not in_rates)
        fates += [f"dies {dying[k]:.3g}", *[f"bears {births[k, k]:.3g}"] * bool(births[k, k])]
        _stage(ax, k, name, size, ", ".join(fates) * numbered, starting[k] > 0)
    between = 1 - np.eye(chain.size)
    arrows = [
        (int(source), int(target), own[target, source], is_birth)
        for is_birth, own in enumerate([moves * between, births * between])
        for target, source in np.argwhere(own)
    ]
    numbered &= len(arrows) <= _MOST_NUMBERED_MOVES
    # Longer moves swing wider, and births wider than moves.
    swings = {(abs(t - s), born, t > s) for s, t, _, born in arrows if born or abs(t - s) > 1}
    paths = []
    for source, target, weight, born in arrows:
        swing = abs(target - source), born, target > source
        side = sorted(own for own in swings if own[2] == swing[2])
        reach = (side.index(swing) + 1.4) / (max(len(side), 2) + 0.4) if swing in side else 0
        strength = 0.3 if born else weight / (moves * between).max()
        paths.append(_move(ax, source, target, strength, reach, bool(born)))
    if numbered:
        _number(ax, paths, [f"{arrow[2]:.3g}" for arrow in arrows], chain.size)
    ax.set(xlim=(-1, 1), ylim=(chain.size - 0.6, -0.4), xticks=[], yticks=[])
    ax.set_xlabel(unit + "; births are dashed" * bool((births * between).any()))
    ax.spines[:].set_visible(False)
    return ax


def life_cycle_height(chain: Chain) -> float:
    if chain.size > MOST_STAGES:
        return 4.8 if chain.size <= MOST_ROWS else HEIGHT
    lines = max(len(textwrap.wrap(words(state), _LETTERS)) for state in chain.states)
    return 0.4 + (0.62 + 0.24 * min(max(lines, 1), _MOST_LINES)) * chain.size


def _points_per_unit(ax: Axes, stages: int) -> Array:
    widened = ax.figure.figure.get_layout_engine() is not None
    return np.array(room(ax)) * (1.2 if widened else 1) / (2, stages)


def _lettering(chain: Chain, ax: Axes) -> tuple[list[str], float, bool]:
    """The names as they fit their boxes, their size in points, and whether numbers fit too."""
    width, height = _points_per_unit(ax, chain.size) * 2 * (_HALF_WIDTH * 0.96, _HALF_HEIGHT)
    full = [words(state) for state in chain.states]
    for numbered, size in [(True, 9), (True, 8), (True, 7), (False, 8), (False, 7), (False, 6)]:
        letters = max(int(width / (0.66 * size)), 4)
        lines = max(int((height - 10 * numbered) / (1.15 * size)), 1 - numbered)
        if all(len(textwrap.wrap(name, letters)) <= lines for name in full):
            break
    names = []
    for name in full:
        most = letters * lines
        while len(wrapped := textwrap.wrap(words(name, most), letters)) > lines:
            most -= 1
        names.append("\n".join(plain(line, letters) for line in wrapped))
    return names, size, numbered


def _stage(ax: Axes, k: int, name: str, points: float, fates: str, starts: bool) -> None:
    corner, size = (-_HALF_WIDTH, k - _HALF_HEIGHT), (2 * _HALF_WIDTH, 2 * _HALF_HEIGHT)
    border = 1.8 if starts else 0.6
    ax.add_patch(Rectangle(corner, *size, facecolor="#eaf3f9", edgecolor=INK, linewidth=border))
    look: Any = {"ha": "center", "va": "center", "color": INK, "textcoords": "offset points"}
    ax.annotate(
        name, (0, k), (0, 5 * bool(fates)), size=points, weight="bold", linespacing=1, **look
    )
    if fates:
        below = -0.55 * points * (name.count("\n") + 1) - 1
        ax.annotate(fates, (0, k), (0, below), size=points - 1, **look)


def _move(ax: Axes, source: int, target: int, strength: float, reach: float, born: bool) -> Path:
    """`reach` is the share of the margin that the arrow swings across; with 0 it is straight."""
    side = np.sign(target - source)
    colour = GREEN if born else BLUE if side > 0 else VERMILION
    if not reach:
        ends = source + side * _HALF_HEIGHT, target - side * _HALF_HEIGHT
        path = Path([(0.1 * side, y) for y in ends])
    else:
        reach *= 0.92 - _HALF_WIDTH
        # A cubic reaches 3/4 of the way to its corners.
        near, far = side * _HALF_WIDTH, side * (_HALF_WIDTH + reach / 0.75)
        ends = source + 0.12 * side, target - 0.12 * side
        corners = [(near, ends[0]), (far, ends[0]), (far, ends[1]), (near, ends[1])]
        path = Path(corners, [Path.MOVETO, *[Path.CURVE4] * 3])
    look: Any = {"arrowstyle": "-|>", "mutation_scale": 10, "linewidth": 0.6 + 1.8 * strength}
    ax.add_patch(FancyArrowPatch(path=path, color=colour, linestyle="--" if born else "-", **look))
    return path


def _number(ax: Axes, paths: list[Path], texts: list[str], stages: int) -> None:
    """Write beside each straight arrow, and on each curved one. If any has no room, write none."""
    curved = [k for k, path in enumerate(paths) if path.codes is not None]
    curves = [BezierSegment(paths[k].vertices)(_ALONG) for k in curved]
    for size in (8, 7, 6):
        letter = np.array([0.62, 1.15]) * size / _points_per_unit(ax, stages)
        boxes = [letter * (len(texts[k]), 1) for k in curved]
        if (found := _clear_places(curves, boxes)) is not None:
            break
    else:
        return
    places = dict(zip(curved, found, strict=True))
    for k, (path, text) in enumerate(zip(paths, texts, strict=True)):
        x, y = places[k] if k in places else np.asarray(path.vertices).mean(axis=0) * (1.4, 1)
        look: Any = {"ha": "left" if x > 0 else "right"}
        if k in places:
            look = {"ha": "center", "bbox": {"color": ax.get_facecolor(), "pad": 0.3}}
        ax.text(x, y, text, va="center", size=size, **look)


def _clear_places(curves: list[Array], boxes: list[Array]) -> list[Array] | None:
    """A point on each curve for a box of that width and height, which meets no other or stage.

    Short curves have least choice, so they go first. Each takes the place that hides least of the
    other curves, and of those the nearest to its middle.
    """
    places: dict[int, Array] = {}
    for k in sorted(range(len(curves)), key=lambda k: np.ptp(curves[k][:, 1])):
        points, box = curves[k], boxes[k]
        free = np.abs(points[:, 0]) - box[0] / 2 > _HALF_WIDTH
        for other, place in places.items():
            free &= (np.abs(points - place) > (box + boxes[other]) / 2).any(axis=1)
        if not free.any():
            return None
        hidden = sum(
            (np.abs(points[:, None] - curve) < box / 2).all(axis=2).any(axis=1) for curve in curves
        )
        places[k] = points[np.argmin(np.where(free, hidden + np.abs(_ALONG - 0.5), np.inf))]
    return [places[k] for k in range(len(curves))]

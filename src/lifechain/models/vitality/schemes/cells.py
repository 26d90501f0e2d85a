"""The grid of either scheme, and its limits."""

from math import ceil, inf
from typing import NamedTuple

import numpy as np

from lifechain.chain.request import Request
from lifechain.errors import InputError
from lifechain.models.vitality.forces import Forces
from lifechain.models.vitality.free_path import FreePath

_MARGIN_SDS = 7.0
_FIRST_CELLS = 800
#: Gauss's nodes for each standard deviation of one step: the default, and the fewest allowed.
NODES_TO_AN_SD, _FEWEST_TO_AN_SD = 2.2, 1.5
_MOST_NODES, _MOST_FINE_NODES = 1500, 4500


class Cells(NamedTuple):
    """`size` levels of vitality up to `top`, which nobody reaches.

    In steps, `resolution` is the top over the smallest standard deviation of one `step`, and the
    challenges alternate with the diffusion `parts` times within it. In rates, `step` is 0.
    """

    size: int
    top: float
    timescale: float
    step: float = 0.0
    resolution: float = 0.0
    parts: int = 1


def choose_cells(forces: Forces, initial_sd: float, request: Request) -> Cells:
    if (tail := forces.tail()).index < inf:
        raise InputError(
            f'scheme="{request.scheme}" needs a vitality that stays within bounds, but here '
            f"{tail.reason}. Use the default scheme."
        )
    path = FreePath.of(forces, initial_sd, 0.0, escape=False)
    top = float((path.mean + _MARGIN_SDS * path.width).max())
    cells = Cells(0, top, path.timescale(forces))
    return (
        _for_rates(cells, forces, request)
        if request.scheme == "rates"
        else _for_steps(cells, forces, path, request)
    )


def _for_rates(cells: Cells, forces: Forces, request: Request) -> Cells:
    """Vitality 1 is a level. The rate upwards is negative on cells over spread**2 / decline."""
    if not forces.steady:
        raise InputError(
            f'scheme="rates" is one matrix for all ages, but Vitality\'s '
            f'{(forces.varying or ["jump"])[0]} depends on age. Use scheme="steps".'
        )
    needed = ceil(max(ceil(abs(forces.decline) / forces.spread**2), 2) * cells.top)
    count = request.classes or max(_FIRST_CELLS, needed) * 2**request.level
    if count < needed:
        raise InputError(
            f"classes is {count:,}, and cells so wide would need negative rates at this decline "
            f"and spread. Pass classes={needed} or more."
        )
    return cells._replace(size=count, top=count / int(count / cells.top))


def _for_steps(cells: Cells, forces: Forces, path: FreePath, request: Request) -> Cells:
    step = request.step
    if (
        forces.jump_age is not None
        and abs(forces.jump_age / step - round(forces.jump_age / step)) > 1e-9
    ):
        raise InputError(
            f"jump_age is {forces.jump_age:g}, within a step of {step:g}. Pass a step that "
            "divides it."
        )
    resolution = cells.top / (forces.at("spread", path.ages).min() * np.sqrt(step))
    count = request.classes or max(ceil(NODES_TO_AN_SD * resolution), 40)
    needed = ceil(_FEWEST_TO_AN_SD * resolution)
    if max(count, needed) > _MOST_NODES:
        raise InputError(
            f'scheme="steps" would have {max(count, needed):,} classes, and the limit is '
            f'{_MOST_NODES:,}. Pass fewer, a longer step, or scheme="rates".'
        )
    if count < needed:
        raise InputError(
            f"classes is {count:,}, too few to resolve the spread of vitality over a step of "
            f"{step:g}. Pass classes={needed} or more."
        )
    most = max(int((_MOST_FINE_NODES / (NODES_TO_AN_SD * resolution)) ** 2 / 2), 1)
    parts = min(3**request.level * (4 if forces.jump else 1), most)  # a jump leaves a sharp edge
    return cells._replace(size=count, step=step, resolution=resolution, parts=parts)

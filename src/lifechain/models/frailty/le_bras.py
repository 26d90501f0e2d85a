"""Le Bras's (1976) model of frailty that only rises."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import Array, exprel, log1p, log1p_ratio, normalised
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.moves import Moves
from lifechain.chain.processes.hazards import Hazards
from lifechain.chain.request import Request
from lifechain.chain.tail import Tail
from lifechain.errors import InputError
from lifechain.models.distributions.lattice import lattice
from lifechain.models.distributions.scipy_distribution import as_distribution
from lifechain.models.distributions.standard import Classes
from lifechain.models.frailty.selected import Cohort
from lifechain.models.model import Model
from lifechain.models.outline import Guesses, Outline
from lifechain.models.parameters import nonnegative

_MOST_LEVELS = 5_000_000


class _Grid(NamedTuple):
    """The number of levels above each initial class, and the points of a continuous one."""

    levels: list[int]
    points: Array | None


@dataclass(frozen=True)
class LeBras(Model):
    """Frailty as a level ``i`` that starts at 0 and rises by single steps.

    Level ``i`` dies at the rate ``mortality + i * mortality_step`` and rises at the rate
    ``damage + i * damage_step``. The cohort's hazard is that of a gamma-Makeham model, and levels
    off at ``mortality + damage``.

    Parameters
    ----------
    initial
        A distribution of the level at birth, in place of 0: `Classes`, `Gamma`, one from
        scipy.stats, and so on. Levels need not be whole. It adds the axis ``initial_frailty``.

    Examples
    --------
    >>> import lifechain as lc
    >>> round(lc.longevity(lc.LeBras(0.001, 0.0002, 0.02, 0.08)).mean, 4)
    112.4775
    """

    mortality: float = nonnegative()
    mortality_step: float = nonnegative()
    damage: float = nonnegative()
    damage_step: float = nonnegative()
    initial: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.initial is not None:
            object.__setattr__(self, "initial", as_distribution(self.initial, "LeBras's initial"))

    def _closed_form(self, ages: Array) -> tuple[Array, Array] | None:
        """Each level at birth multiplies survival by one factor, so they mix as frailty does."""
        if not self.mortality_step:
            return -self.mortality * ages, self.mortality + 0 * ages
        total = self.mortality_step + self.damage_step
        span = ages * exprel(-total * ages)
        spared = span * log1p_ratio(-self.damage_step * span) - ages
        level = self.damage * span / (1 - self.damage_step * span)
        log_survival = self.damage * spared - self.mortality * ages
        if self.initial is not None:
            mixed = self.initial._laplace(total * ages + log1p(-self.damage_step * span))
            if mixed is None:
                return None
            log_survival = log_survival + mixed[0]
            level = level + mixed[1] / (1 - self.damage_step * span)
        return log_survival, self.mortality + self.mortality_step * level

    def _pooled(self, request: Request) -> Model | None:
        limit = self._limit
        usable = limit > 0 and self.mortality_step.real and request.classes is None
        return Cohort(_Pooled(self, limit)) if usable and self._closed_form(np.ones(1)) else None

    @property
    def _limit(self) -> float:
        """The hazard at great age."""
        lowest = 0.0 if self.initial is None else self.initial._lowest
        onward = self.damage + lowest * (self.mortality_step + self.damage_step)
        return (self.mortality + (onward if self.mortality_step else 0)).real

    def _rates_per_time(self) -> tuple[str, ...]:
        return "mortality", "mortality_step", "damage", "damage_step"

    def _rates_of_death(self) -> tuple[str, ...]:
        return "mortality", "mortality_step"

    def _homogeneous(self) -> Model | None:
        return None if self.initial is None else self.replace(initial=Classes([self.initial.mean]))

    def _refines(self, request: Request) -> bool:
        return self.initial is not None and not self.initial._discrete

    def _grid(self, request: Request) -> _Grid:
        points = None
        if self._refines(request):
            if not self.mortality + self.damage and not self.initial._lowest:
                raise InputError(
                    "With no mortality or damage at level 0, LeBras's initial needs a lowest level "
                    "above 0. Pass Classes, or a positive mortality."
                )
            points = lattice([self.initial._log_weight], 0.0, request, None)
        rates = [
            (self.mortality + z * self.mortality_step, self.damage + z * self.damage_step)
            for z in self._classes(points)[0].tolist()
        ]
        levels = [
            request.classes
            or LeBras(mortality, self.mortality_step, damage, self.damage_step)._levels(request)
            for mortality, damage in rates
        ]
        if not sum(levels) <= _MOST_LEVELS:
            raise InputError(
                f"LeBras's mortality_step, {self.mortality_step:g}, is so far below its damage "
                f"rates that it needs {sum(levels):.3g} levels. The limit is {_MOST_LEVELS:,}."
            )
        return _Grid([int(own) for own in levels], points)

    def _classes(self, points: Array | None) -> tuple[Array, Array]:
        """The levels at birth, and their log weights."""
        if (initial := self.initial) is None:
            return np.zeros(1, np.int32), np.zeros(1)
        if points is not None:
            return initial._classes(points)
        return (initial if isinstance(initial, Classes) else initial._as_classes())._classes()

    def _levels(self, request: Request) -> float:
        """Enough levels for the last survivors who count, whose level is negative binomial."""
        if not self.mortality_step or not self.damage:
            return 1 if not self.damage else 1000
        ages = request.oldest + np.append(0, 2.0 ** np.arange(-40, 100, 0.25))
        log_survival, hazard = self._closed_form(ages)  # type: ignore[misc]
        past = np.flatnonzero(log_survival < log_survival[0] - 35 - 3 * request.order)
        mean = (hazard[past[0] if len(past) else -1] - self.mortality) / self.mortality_step
        scale = 1 + mean * self.damage_step / self.damage
        return mean + 9 * np.sqrt(mean * scale) + 30 * scale

    def _discretise(self, grid: _Grid) -> Matrix:
        values, log_weights = self._classes(grid.points)
        born = np.repeat(values, grid.levels)
        risen = np.concatenate([np.arange(own, dtype=np.int32) for own in grid.levels])
        level, rising = born + risen, np.append(risen[1:] > 0, False)
        rises = Moves(
            np.append(0, np.cumsum(rising)).astype(np.int32),
            np.flatnonzero(risen).astype(np.int32),
            self.damage + level[rising] * self.damage_step,
        )
        exits = self.mortality + level * self.mortality_step
        start = np.repeat(normalised(log_weights)[1], grid.levels) * (risen == 0)
        axes = {"frailty": level} | ({} if self.initial is None else {"initial_frailty": born})
        return Matrix.of(rises, exits[None], start, axes, ("le_bras",), step=0, limit=self._limit)

    def _guesses(self, seen: Outline) -> Guesses:
        line = seen.line(1.1)
        return [
            {"mortality": seen.lowest / 2, "mortality_step": line["a"] / damage}
            | {"damage": damage * line["b"], "damage_step": line["b"]}
            for damage in (5.0, 0.2)
        ]


class _Pooled(Hazards):
    log_start, causes = np.zeros(1), ("le_bras",)

    def __init__(self, model: LeBras, limit: float) -> None:
        self._curve: Any = model._closed_form
        self.tail = Tail(limit)

    def exit_rates(self, ages: Array) -> Array:
        return self._curve(ages)[1][:, None, None]

    def cumulative(self, ages: Array) -> Array:
        return -self._curve(ages)[0][:, None, None]

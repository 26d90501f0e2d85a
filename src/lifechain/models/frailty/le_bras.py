"""Le Bras's (1976) model of frailty that only rises."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifechain.arrays import Array, exprel, log1p_ratio
from lifechain.chain.matrix.engine import Matrix
from lifechain.chain.moves import Moves
from lifechain.chain.request import Request
from lifechain.errors import InputError
from lifechain.models.model import Model
from lifechain.models.outline import Guesses, Outline
from lifechain.models.parameters import nonnegative

_MOST_LEVELS = 5_000_000


@dataclass(frozen=True)
class LeBras(Model):
    """Frailty as a level ``i`` that starts at 0 and rises by single steps.

    Level ``i`` dies at the rate ``mortality + i * mortality_step`` and rises at the rate
    ``damage + i * damage_step``. The cohort's hazard is that of a gamma-Makeham model, and levels
    off at ``mortality + damage``.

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

    def _closed_form(self, ages: Array) -> tuple[Array, Array]:
        if not self.mortality_step:
            return -self.mortality * ages, self.mortality + 0 * ages
        total = self.mortality_step + self.damage_step
        span = ages * exprel(-total * ages)
        spared = span * log1p_ratio(-self.damage_step * span) - ages
        level = self.damage * span / (1 - self.damage_step * span)
        return (
            self.damage * spared - self.mortality * ages,
            self.mortality + self.mortality_step * level,
        )

    def _grid(self, request: Request) -> int:
        """Enough levels for the last survivors who count, whose level is negative binomial."""
        if request.classes:
            return request.classes
        if not self.mortality_step or not self.damage:
            return 1 if not self.damage else 1000
        ages = request.oldest + np.append(0, 2.0 ** np.arange(-40, 100, 0.25))
        log_survival, hazard = self._closed_form(ages)
        past = np.flatnonzero(log_survival < log_survival[0] - 35 - 3 * request.order)
        mean = (hazard[past[0] if len(past) else -1] - self.mortality) / self.mortality_step
        scale = 1 + mean * self.damage_step / self.damage
        levels = mean + 9 * np.sqrt(mean * scale) + 30 * scale
        if not levels <= _MOST_LEVELS:
            raise InputError(
                f"LeBras's mortality_step, {self.mortality_step:g}, is so far below its damage "
                f"rates that it needs {levels:.3g} levels. The limit is {_MOST_LEVELS:,}."
            )
        return int(levels)

    def _discretise(self, grid: Any) -> Matrix:
        level = np.arange(grid, dtype=np.int32)
        rises = Moves(
            np.append(level, level[-1]), level[1:], self.damage + level[:-1] * self.damage_step
        )
        exits = self.mortality + level * self.mortality_step
        limit = self.mortality + (self.damage if self.mortality_step else 0)
        start, axes = 1.0 * (level == 0), {"frailty": level}
        return Matrix.of(rises, exits[None], start, axes, ("le_bras",), step=0, limit=limit.real)

    def _guesses(self, seen: Outline) -> Guesses:
        line = seen.line(1.1)
        return [
            {"mortality": seen.lowest / 2, "mortality_step": line["a"] / damage}
            | {"damage": damage * line["b"], "damage_step": line["b"]}
            for damage in (5.0, 0.2)
        ]

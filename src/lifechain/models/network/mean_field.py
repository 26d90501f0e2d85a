"""The mean field: every node sees the damaged share ``p`` of the whole network.

Damage creeps for decades and then runs away within weeks, so age is a poor variable to integrate
in. The equations are solved instead in *progress* ``u``, where ``p = limit * (1 - exp(-u))``. In
``u`` nothing is stiff, and age is one more unknown.
"""

from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import Array, exprel, log1p_ratio
from lifechain.models.network.flips import Flips

#: By this progress everything has reached its limit, to the last digit.
_SETTLED = 40.0
#: DOP853's dense output has degree 7, so these eight points of a step recover it.
_POINTS = (1 - np.cos(np.pi * np.arange(8) / 7)) / 2


class Trajectory(NamedTuple):
    """The mean field at some ages. `predeath` is the share of survivors one flip from death."""

    damage: Array
    predeath: Array
    hazard: Array
    cumulative_hazard: Array


class MeanField:
    """The solution for `vital` mortality nodes; without `selection`, the published one.

    Besides age and the cumulative hazard, the unknowns are the damage carried off by deaths so far
    and the survivors' shares by number of damaged mortality nodes.
    """

    def __init__(self, flips: Flips, vital: int, selection: bool) -> None:
        from scipy.integrate import solve_ivp
        from scipy.interpolate import PPoly

        self.flips, self.vital, self.selection = flips, vital, selection
        self.limit = limiting_damage(flips)
        self._worsen, self._mend = mortality_node_moves(vital)
        start = np.zeros(3 + vital, np.result_type(*flips))
        start[3] = 1
        solution = solve_ivp(
            self._slopes, (0, _SETTLED), start, "DOP853", rtol=1e-12, atol=1e-18, dense_output=True
        )
        knots, widths = solution.t, np.diff(solution.t)
        inside = knots[:-1] + _POINTS[:, None] * widths
        values = solution.sol(inside.ravel()).T.reshape(*inside.shape, -1)
        firsts = solution.y.T[:-1]
        rises = (values - firsts).reshape(8, -1)
        series = np.linalg.solve(np.vander(_POINTS), rises).reshape(values.shape)
        series /= (widths ** np.arange(7, -1, -1)[:, None])[..., None]
        series[-1] = firsts
        self._solution = PPoly(series, knots)
        self._progress = np.append(inside[:-1].T.ravel(), _SETTLED)
        self._ages = np.maximum.accumulate(self._solution(self._progress)[:, 0].real)

    @property
    def damage_at_death(self) -> Any:
        _, cumulative, carried, *_ = self._solution(_SETTLED)
        return carried + np.exp(-cumulative) * self.limit

    @property
    def limiting_predeath(self) -> Any:
        return self._solution(_SETTLED)[-1]

    @property
    def limiting_hazard(self) -> Any:
        return self.flips.damage(self.limit) * self.limiting_predeath

    def ages_at(self, damage: Array) -> Array:
        """The ages at which damage reaches each of some levels, of those that it passes."""
        gaps = 1 - damage / self.limit.real
        return self._solution(-np.log(gaps[gaps > 1e-9]))[:, 0].real / self.flips.base_rate.real

    def age_of_cumulative_hazard(self, level: float) -> float:
        """Roughly: exact only once the hazard has settled."""
        cumulative = self._solution(self._progress)[:, 1].real
        age = np.interp(level, cumulative, self._ages) / self.flips.base_rate.real
        with np.errstate(divide="ignore", over="ignore"):
            return float(age + max(level - cumulative[-1], 0) / abs(self.limiting_hazard.real))

    def course(self, ages: Array) -> Trajectory:
        time = ages * self.flips.base_rate
        wanted = np.minimum(time.real, self._ages[-1])
        above = np.clip(np.searchsorted(self._ages, wanted), 1, len(self._ages) - 1)
        progress = np.interp(wanted, self._ages, self._progress)
        for _ in range(3):
            miss = wanted - self._solution(progress)[:, 0].real
            progress = progress + miss / self._paces(progress)[0].real
            progress = np.clip(progress, self._progress[above - 1], self._progress[above])
        # One last linear step carries a complex step, and goes on past the end of the solution.
        values, (pace, worsening, _) = self._solution(progress), self._paces(progress)
        left = time - values[:, 0]
        left = left - np.where(time.real > wanted, 0, left.real)
        step = np.where(time.real > wanted, 0, left) / pace
        damage = self._damage(progress) + step * self.limit * np.exp(-progress)
        predeath = values[:, -1] + step * self._solution(progress, 1)[:, -1]
        predeath = np.where(predeath.real < 0, 0, predeath)
        cumulative = values[:, 1] + left / pace * worsening * values[:, -1]
        return Trajectory(damage, predeath, self.flips.damage(damage) * predeath, cumulative)

    def _damage(self, progress: Any) -> Any:
        return -self.limit * np.expm1(-progress)

    def _paces(self, progress: Any) -> tuple[Any, Any, Any]:
        """Age (in units of ``1 / base_rate``) and a node's two rates, all per unit of progress.

        The drift of ``p`` is divided by ``limit - p`` in closed form, since both tend to zero.
        """
        _, coupling, repair_coupling, asymmetry = self.flips
        both, damage = coupling + repair_coupling, self._damage(progress)
        gap = self.limit * np.exp(-progress)
        odds = np.exp(-both * damage) / asymmetry
        worsening = 1 / (1 + odds * (1 - both * self.limit * exprel(-both * gap)))
        return worsening * np.exp(-coupling * damage), worsening, worsening * odds

    def _slopes(self, progress: float, values: Array) -> Array:
        pace, worsening, mending = self._paces(progress)
        shares, slopes = values[3:], np.empty_like(values)
        hazard = worsening * shares[-1]
        slopes[:3] = pace, hazard, hazard * np.exp(-values[1]) * self._damage(progress)
        slopes[3:] = (worsening * self._worsen + mending * self._mend) @ shares
        if self.selection:
            slopes[3:] += hazard * shares / shares.sum()
            slopes[-1] -= hazard
        return slopes


def mortality_node_moves(vital: int) -> tuple[Array, Array]:
    """Generators on the number of damaged mortality nodes, for unit rates of damage and repair."""
    worsen, mend = np.diag(np.arange(vital, 1, -1.0), -1), np.diag(np.arange(1.0, vital), 1)
    return worsen - np.diag(worsen.sum(axis=0)), mend - np.diag(mend.sum(axis=0))


def limiting_damage(flips: Flips) -> Any:
    """The lowest share at which repair balances damage; strong repair can give three.

    Its log odds ``x`` solve ``x = log(asymmetry) + (sum of the couplings) * p``.
    """
    from scipy.optimize import brentq

    both, offset = flips.damage_coupling + flips.repair_coupling, np.log(flips.asymmetry)

    def share(x: Any) -> Any:
        return np.exp(x) / (1 + np.exp(x)) if x.real < 0 else 1 / (1 + np.exp(-x))

    def excess(x: float) -> Any:
        return offset + both * share(x) - x

    low, high = offset.real - 1, offset.real + both.real + 1
    if both.real > 4:
        turn = -2 * np.arctanh(np.sqrt(1 - 4 / both.real))
        low, high = (low, turn) if excess(turn).real < 0 else (max(low, -turn), high)
    x = brentq(lambda x: excess(x).real, low, high, xtol=1e-15, rtol=1e-15)
    return share(x + excess(x) / (1 - both * share(x) * share(-x)))


def hazard_bounds(flips: Flips, ages: Array) -> tuple[Array, Array]:
    """Flietner and others' (5.1) and (5.2). The upper is ``inf`` once its series diverges."""
    time = flips.base_rate * ages
    least = time / (1 + (1 + 1 / flips.asymmetry) * time)
    converges = flips.damage_coupling * time < 1
    time = np.where(converges, time, 0)
    most = time * log1p_ratio(-flips.damage_coupling * time)
    return least * flips.damage(least), np.where(converges, 2 * most * flips.damage(most), np.inf)

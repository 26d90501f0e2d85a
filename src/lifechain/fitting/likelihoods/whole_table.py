"""What a life table says beyond deaths in closed intervals: its last rate, and its causes."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from lifechain.analysis.subject import engine_for
from lifechain.arrays import Array, ratio
from lifechain.chain.quadrature.gauss import nodes_between
from lifechain.chain.request import Request
from lifechain.data.tables.life_table import LifeTable, gives_expectancy
from lifechain.errors import InputError, held_warnings, listing, quoted
from lifechain.fitting.likelihoods.criteria import (
    BinomialCounts,
    Criterion,
    Grouped,
    Likelihood,
    PoissonCounts,
    log_rate,
)
from lifechain.fitting.likelihoods.curves import HeldGrid, RiskCurve
from lifechain.fitting.likelihoods.samples import Sample
from lifechain.models.access import risks_of
from lifechain.models.building.grids import settle
from lifechain.models.model import Model
from lifechain.models.parameters import UNKNOWN, Slot

#: The panels of the open interval, in units of its observed life expectancy.
_PANELS = np.array([0, 0.5, 1, 2, 3, 5, 8])
_FEWEST_REACHING = 0.01


@dataclass(frozen=True, eq=False)
class WholeTable(Likelihood):
    """`closed`, times the chance of the open interval's deaths, times that of each death's cause.

    Attributes
    ----------
    last
        The deaths and exposure of the open interval, whose rate is 1 over the life left there.
    shares
        By interval and cause, of the deaths. A row past the closed intervals is the open one.
    owners
        For each of the model's competing risks, the positions of its causes.
    expectancy
        The observed life left at the last age, or 0 if the model is not followed past it.
    """

    closed: Grouped
    last: PoissonCounts | None
    shares: Array | None
    owners: tuple[tuple[int, ...], ...]
    expectancy: float

    @cached_property
    def _nodes(self) -> tuple[Array, Array, Array]:
        """Gauss's nodes and weights by panel; and the first panel of each interval."""
        edges = self.closed.edges[-1 if self.shares is None else 0 :]
        later = edges[-1] + self.expectancy * _PANELS[1:] if self.expectancy else []
        firsts = np.arange(len(edges) - (not self.expectancy))
        return *nodes_between(np.append(edges, later)), firsts

    @cached_property
    def ages(self) -> Array:
        end = self.closed.edges[-1] + self.expectancy * _PANELS[-1]
        return np.union1d(self.closed.ages, [*self._nodes[0].ravel(), end])

    @cached_property
    def _by_cause(self) -> PoissonCounts | None:
        """Given an interval's deaths, their causes are Poisson counts with those as exposure."""
        if self.shares is None:
            return None
        totals = self._totals[: len(self.shares), None]
        exposure = np.broadcast_to(totals, self.shares.shape).ravel()
        return PoissonCounts(np.empty(0), (totals * self.shares).ravel(), exposure)

    @property
    def _totals(self) -> Array:
        last = self.closed.spared[-1:] if isinstance(self.closed, BinomialCounts) else [0]
        return np.append(self.closed.deaths, last if self.last is None else self.last.deaths)

    @cached_property
    def _parts(self) -> list[Grouped]:
        return [part for part in (self.closed, self.last, self._by_cause) if part is not None]

    def _split(self, predicted: Array) -> zip[tuple[Grouped, Array]]:
        cuts = np.cumsum([len(part.deaths) for part in self._parts])[:-1]
        return zip(self._parts, np.split(predicted, cuts), strict=True)

    @property
    def size(self) -> float:
        return self.closed.size + (0 if self.last is None else self.last.size)

    @property
    def constant(self) -> float:
        found = sum(part.constant for part in self._parts)
        if self._by_cause is None or self.shares is None:
            return found
        totals = self._totals[: len(self.shares)]
        if isinstance(self.closed, PoissonCounts):  # then each cause's count is Poisson
            return found - PoissonCounts(np.empty(0), totals, totals).constant
        return self.closed.constant + float(totals @ special.xlogy(self.shares, self.shares).sum(1))

    def predict(self, curve: Array) -> Array:
        found = [self.closed.predict(curve[..., np.searchsorted(self.ages, self.closed.ages)])]
        nodes, weights, firsts = self._nodes
        places = np.searchsorted(self.ages, nodes)
        rows = np.minimum(np.arange(len(nodes)), firsts[-1])
        edges = self.closed.edges[-1 if self.shares is None else 0 :]
        since = curve[0][..., np.searchsorted(self.ages, edges[rows]), None]
        lived = weights * _alive(curve[0][..., places] - since)
        beyond = 0 * lived[..., -1, -1]
        if self.expectancy:  # past the last panel, the hazard is held
            fall = curve[0, ..., -2] - curve[0, ..., -1]
            alive = _alive(curve[0, ..., -1] - since[..., -1, 0])
            beyond = np.where(alive == 0, 0, alive * np.ptp(self.ages[-2:]) / (fall + 1e-12))
        if self.last is not None:
            total = lived[..., firsts[-1] :, :].sum(axis=(-2, -1)) + beyond
            found.append(-log_rate(total)[..., None])
        if self.shares is not None:
            lived[..., -1, -1] += beyond
            died = np.where(lived == 0, 0, lived * curve[1:][..., places]).sum(axis=-1)
            died = np.moveaxis(np.add.reduceat(died, firsts, axis=-1), 0, -1)
            shares = ratio(died, died.sum(axis=-1, keepdims=True))
            found.append(log_rate(shares).reshape(*shares.shape[:-2], -1))
        return np.concatenate(found, axis=-1)

    def loss(self, predicted: Array) -> float:
        return sum(part.loss(own) for part, own in self._split(predicted))

    def slopes(self, predicted: Array) -> tuple[Array, Array]:
        slope, curvature = np.hstack([part.slopes(own) for part, own in self._split(predicted)])
        return slope, curvature

    def resampled(self, rng: np.random.Generator) -> Self:
        drawn = replace(self, closed=self.closed.resampled(rng))
        drawn = replace(drawn, last=None if self.last is None else self.last.resampled(rng))
        if self.shares is None:
            return drawn
        totals = np.maximum(np.round(drawn._totals[: len(self.shares)]), 1).astype(int)
        return replace(drawn, shares=rng.multinomial(totals, self.shares) / totals[:, None])


def _alive(log_survival: Array) -> Array:
    return np.where(log_survival.real > -600, np.exp(log_survival), 0)


class _CauseCurve(RiskCurve):
    """Log survival, and then a row of hazards for each of the table's causes."""

    def __init__(
        self, part: Model, slots: list[Slot], ages: Array, own: tuple[int, ...], causes: int
    ) -> None:
        super().__init__(part, slots, ages, True)
        self._own, self._causes, self._direct = own, causes, False

    def at(
        self, values: Array, held: HeldGrid | None = None, quick: bool = False
    ) -> tuple[Array, HeldGrid | None]:
        if len(self._own) == 1:
            found, held = super().at(values, held, quick)
        else:
            model = self._model(values.tolist())
            if held is None:
                with held_warnings() as doubts:
                    plan = settle(model, Request(reach=float(self.ages[-1]), order=2))
                held = HeldGrid(plan, values, tuple(doubts))
            log_survival, hazards = held.plan.rebuild(model).curve(self.ages)
            found = np.vstack([log_survival, hazards.T])
        rows = np.zeros((1 + self._causes, len(self.ages)), found.dtype)
        rows[[0, *(1 + k for k in self._own)]] = found
        return rows, held


def risk_curve(criterion: Criterion, position: int, part: Model, slots: list[Slot]) -> RiskCurve:
    """What a criterion needs of the competing risk at one position in the model."""
    if isinstance(criterion, WholeTable) and criterion.shares is not None:
        own, causes = criterion.owners[position], criterion.shares.shape[1]
        return _CauseCurve(part, slots, criterion.ages, own, causes)
    return RiskCurve(part, slots, criterion.ages, criterion.needs_hazard)


def uses_causes(sample: Sample) -> bool:
    return isinstance(sample.criterion, WholeTable) and sample.criterion.shares is not None


def with_whole_table(sample: Sample, model: Model) -> Sample:
    """Add the open interval's rate, and causes if the model has the same, to a table's sample."""
    table, closed = sample.data, sample.criterion
    if not isinstance(table, LifeTable) or not isinstance(closed, Grouped):
        return sample
    reaching = sample.ages[-1] == table.ages[-1] and sample.survival[-1] >= _FEWEST_REACHING
    is_open = reaching and table.end == np.inf and bool(gives_expectancy(table))
    last, notes, n = None, [], sample.n
    if is_open and isinstance(closed, PoissonCounts) and table.deaths is not None:
        deaths = table.deaths[-1:]
        exposure = deaths * table.ax[-1] if table.exposure is None else table.exposure[-1:]
        if deaths > 0 and exposure > 0:
            last, n = PoissonCounts(np.empty(0), deaths, exposure), (n or 0) + float(deaths[0])
            notes.append(f"The rate at ages {table.ages[-1]:g} and over is part of the fit.")
    owners = _owners(model, table) if table.cause_names else ()
    if table.cause_names:
        notes.append(
            "Deaths were fitted by cause."
            if owners
            else "All causes were fitted together. To fit by cause, give the model the table's "
            "causes, as in Multistate({('alive', cause): law, ...})."
        )
    sample = sample._replace(n=n, notes=(*sample.notes, *notes))
    if last is None and not owners:
        return sample
    beyond = last is not None or (is_open and getattr(closed, "cohort", False))
    shares = None
    if owners and table.cause_shares is not None:
        first = np.searchsorted(table.ages, closed.edges[0])
        shares = table.cause_shares[first : first + len(closed.deaths) + beyond]
    whole = WholeTable(closed, last, shares, owners, float(table.ax[-1]) if beyond else 0.0)
    return sample._replace(criterion=whole, likelihood=whole)


def _owners(model: Model, table: LifeTable) -> tuple[tuple[int, ...], ...]:
    """Where each risk's causes are among the table's; nothing if the two share no cause."""
    blank = [name for name, value in model.parameters.items() if value is UNKNOWN]
    try:
        with held_warnings(), np.errstate(all="ignore"):  # causes do not depend on the values
            known = model.replace(**dict.fromkeys(blank, 0.1) | dict(model.guess(table)))
            causes: list[Hashable] = list(engine_for(known, order=1).causes)
            counts = [len(engine_for(part, order=1).causes) for part in risks_of(known).values()]
    except InputError:
        return ()
    if len(causes) == 1 or not {*causes} & {*table.cause_names}:
        return ()
    for name in (*causes, *table.cause_names):
        if (name in causes) != (name in table.cause_names):
            raise InputError(
                f"The cause {quoted(name)} is only in the {'model' if name in causes else 'table'}."
                f" Give the model the table's causes, {listing(table.cause_names)}, or group the "
                "table's causes as the model's are."
            )
    positions = [table.cause_names.index(name) for name in causes]
    return tuple(tuple(own.tolist()) for own in np.split(positions, np.cumsum(counts)[:-1]))

"""Annuities and insurances: payments whose present value depends on length of life alone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifechain.analysis.assumed_tails import TailCheck
from lifechain.analysis.lifetime.quantiles import curve_at, quantiles
from lifechain.analysis.results import columns
from lifechain.analysis.subject import engine_for, read_age, survivors
from lifechain.analysis.totals.distribution import table_of
from lifechain.analysis.totals.rewards import Total, read_discount
from lifechain.arrays import Array, finite, number, ratio
from lifechain.chain.engine import Engine
from lifechain.chain.lifetime import whole_steps
from lifechain.chain.moments import mixture
from lifechain.chain.quadrature.gauss import nodes_between
from lifechain.errors import InputError
from lifechain.models.access import Subject, first_age

_MOST_DATES = 1_000_000
#: After this many times one over the discount, a payment is worth nothing that a float can add.
_WORTHLESS = 37.0


def annuity(
    x: Subject,
    amount: float = 1,
    *,
    discount: float = 0,
    age: float | None = None,
    every: float = 1,
    deferred: float = 0,
    term: float | None = None,
) -> Total:
    """The present value of an `amount` paid on each date that one is alive, the first at once.

    It uses the model's own survival to each date. For one paid continuously, or only in some
    states, use `accumulate`.

    Parameters
    ----------
    discount, age
        As in `accumulate`. For interest of 3% a year, the discount is ``log(1.03)``.
    every
        The time between payments.
    deferred
        The time to the first. Equal to `every`, it gives an annuity in arrears.
    term
        How long the payments last, from the first. By default, for life.

    Examples
    --------
    >>> import lifechain as lc, numpy as np
    >>> law = lc.Constant(0.00022) + lc.Gompertz(2.7e-6, np.log(1.124))
    >>> round(lc.annuity(law, age=65, discount=np.log(1.05)).mean, 4)
    13.5498
    """
    every = number(every, "every", above=0)
    return _total(x, age, _Terms.read(amount, discount, every, deferred, term), _while_alive)


def insurance(
    x: Subject,
    amount: float = 1,
    *,
    discount: float = 0,
    age: float | None = None,
    every: float | None = None,
    deferred: float = 0,
    term: float | None = None,
) -> Total:
    """The present value of an `amount` paid at death.

    Parameters
    ----------
    discount, age
        As in `annuity`.
    every
        Pay at the end of the period of this length in which death falls, such as 1 for the year.
        By default, at the moment of death; in steps that is the end of its step.
    deferred, term
        The time until cover starts, and how long it then lasts. By default, for life.

    Examples
    --------
    >>> import lifechain as lc, numpy as np
    >>> law = lc.Constant(0.00022) + lc.Gompertz(2.7e-6, np.log(1.124))
    >>> round(lc.insurance(law, age=65, discount=np.log(1.05), every=1).mean, 5)
    0.35477
    """
    period = engine_for(x).step if every is None else number(every, "every", above=0)
    terms = _Terms.read(amount, discount, period, deferred, term)
    if period and every is None:  # cover may begin within a step
        begins = read_age(x, age)[0] + terms.first - first_age(x)
        terms = replace(terms, early=begins - period * float(whole_steps(begins, period)))
    return _total(x, age, terms, _at_death)


@dataclass(frozen=True)
class _Terms:
    amount: float
    discount: float
    every: float
    first: float
    last: float
    #: How long before the end of each period a death in it is paid for.
    early: float = 0.0

    @classmethod
    def read(cls, amount: Any, discount: Any, every: float, deferred: Any, term: Any) -> "_Terms":
        if (first := number(deferred, "deferred")) < 0:
            raise InputError(f"deferred is {first:g}. It must be 0 or more.")
        last = np.inf if term is None else first + number(term, "term", above=0)
        return cls(number(amount, "amount", above=0), read_discount(discount), every, first, last)


#: From the terms and the rising times of the dates to the value for a death between each two.
_Payments = Callable[[_Terms, Array], Array]


def _while_alive(terms: _Terms, dates: Array) -> Array:
    paid = np.exp(-terms.discount * dates) * (dates < terms.last)
    return np.append(0, paid.cumsum())


def _at_death(terms: _Terms, dates: Array) -> Array:
    ends = terms.first + terms.every * np.arange(1, len(dates)) - terms.early
    return np.array([0, *np.exp(-terms.discount * ends), 0])


def _total(x: Subject, age: Any, terms: _Terms, payments: _Payments) -> Total:
    def value_for(subject: Subject) -> _Value:
        engine = engine_for(subject, at, states=False)
        survivors(engine, at)
        return _Value(engine, at[0], terms, payments)

    at = read_age(x, age)
    value = value_for(x)
    tail = TailCheck(x, lambda own: columns(value_for(own).moments(4)), at[0])
    return Total(
        value.moments(4),
        value.moments,
        lambda: value,
        notes=x.notes,
        error=value.engine.error,
        _tail=tail,
    )


@dataclass(frozen=True, eq=False)
class _Value:
    """The distribution of a present value."""

    engine: Engine
    age: float
    terms: _Terms
    payments: _Payments

    def _alive(self, times: Array) -> Array:
        log_survival = curve_at(self.engine, self.age + np.append(0, times))[0]
        return np.exp(log_survival[1:] - log_survival[0])

    def _covered(self, times: Array) -> Array:
        """Survival, with none left at the last time if the cover is for life and all die."""
        alive = self._alive(times)
        if self.terms.last == np.inf and self.engine.tail.index and not self.terms.discount:
            alive[-1] = 0
        return alive

    @cached_property
    def _end(self) -> float:
        """The time after which nothing counts."""
        terms, engine = self.terms, self.engine
        endless = self.payments is _while_alive and engine.tail.index == 0
        life = np.inf if endless else engine.panels(self.age)[-1] - self.age
        faded = terms.first + _WORTHLESS / terms.discount if terms.discount else np.inf
        return max(min(terms.last, life + terms.every, faded), terms.first)

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        """Values and their chances. A continuous value is taken at Gauss's nodes."""
        terms, end = self.terms, self._end
        if end == terms.first:  # deferred past all deaths
            return np.zeros(1), np.ones(1)
        if terms.every:
            if (count := (end - terms.first) / terms.every) > _MOST_DATES:
                reason = self.engine.tail.reason
                remedy = "a discount or a term" if reason else "a term, or a longer time for every"
                raise InputError(
                    f"There would be more than {_MOST_DATES:,} dates of payment"
                    f"{f', because {reason}' * bool(reason)}. Pass {remedy}."
                )
            dates = np.append(terms.first + terms.every * np.arange(np.ceil(count - 1e-9)), end)
            alive = np.concatenate([[1], self._covered(dates), [0]])
            return terms.amount * self.payments(terms, dates), np.maximum(-np.diff(alive), 0)
        if end == terms.first:  # nothing is left by the time that cover starts
            return np.zeros(1), np.ones(1)
        cuts = np.linspace(terms.first, end, 1 + int(2 * terms.discount * (end - terms.first)))
        cuts = np.union1d(cuts, np.clip(self.engine.panels(self.age) - self.age, terms.first, end))
        times, weights = nodes_between(cuts)
        density = self._alive(times.ravel()) * np.nan_to_num(
            curve_at(self.engine, self.age + times.ravel())[1]
        ).sum(axis=1)
        masses, alive = density.reshape(times.shape) * weights, self._covered(cuts)
        masses *= ratio(-np.diff(alive), masses.sum(axis=1))[:, None]
        values = terms.amount * np.exp(-terms.discount * times)
        return np.append(0, values), np.append(1 - alive[0] + alive[-1], masses)

    def moments(self, order: int) -> Array:
        values, chances = self._atoms
        values, which = np.unique(values, return_inverse=True)  # so a sure sum has no variance
        chances = np.bincount(which, chances)
        return mixture(np.eye(order, 1) * values, chances / chances.sum())

    def chances(self, most: float | None) -> pd.Series:
        if self.terms.discount and not self.terms.every:
            raise InputError(
                "This value varies continuously, so it has no table. Ask for .quantile(p)."
            )
        values, chances = self._atoms
        totals, which = np.unique(values[chances > 0], return_inverse=True)
        kept = totals <= (np.inf if most is None else most)
        return table_of(totals[kept], np.bincount(which, chances[chances > 0])[kept], 0.0)

    def quantiles(self, shares: Array) -> Array:
        terms = self.terms
        if terms.every:
            table = self.chances(None)
            places = np.searchsorted(table.cumsum(), shares * (1 - 1e-12))
            return table.index.to_numpy(float)[np.minimum(places, len(table) - 1)]
        # The later a death within the cover, the less it is worth; one outside it is worth nothing.
        before, unpaid = 1 - self._alive(np.array([terms.first]))[0], self._atoms[1][0]
        times = quantiles(self.engine, self.age, np.minimum(before + 1 - shares, 1))
        return np.where(
            shares > unpaid, terms.amount * np.exp(-terms.discount * finite(times, 0.0)), 0.0
        )

"""What a model gives to the suite, and how its parameters are drawn."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

import lifechain as lc
from conformance.truth import Cohort, Truth

CASES = {}


class Draw:
    """Random parameters. One seed gives the same model in any `unit`, the length of a year."""

    def __init__(self, *seed, unit=1.0):
        self.random, self.unit = np.random.default_rng(zlib.crc32(repr(seed).encode())), unit

    def __call__(self, lo, hi, size=None):
        """Evenly on a log scale."""
        return lo * (hi / lo) ** self.random.random(size)

    def rate(self, lo, hi, size=None):
        return self(lo, hi, size) / self.unit

    def time(self, lo, hi, size=None):
        return self(lo, hi, size) * self.unit

    def choice(self, options):
        return options[self.random.integers(len(options))]


@dataclass
class Case:
    """A model or chain, and what is known of it.

    Attributes
    ----------
    truth
        The same model written out afresh. Without one, the answers are held to the library's own
        survival and hazards.
    axis, test
        One of its axes, and a test on that axis that holds for some of the states.
    plateau
        The limit of the hazard.
    kinks
        Where the hazard jumps or bends, if there is no `truth` to say so.
    saves
        False if it holds a function, which no file can.
    rebuild
        For a chain: makes it anew, with every move multiplied by one factor.
    """

    x: Any
    truth: Any = None
    axis: str | None = None
    test: Any = None
    plateau: float | None = None
    kinks: Any = ()
    saves: bool = True
    rebuild: Any = None

    # Set by `make`.
    name = seed = unit = None

    @property
    def known(self):
        return isinstance(self.truth, Truth)

    @cached_property
    def chain(self):
        return self.x if isinstance(self.x, lc.Chain) else self.x.chain()

    @cached_property
    def fatal(self):
        """The positions of the causes that somebody dies of."""
        return np.flatnonzero(self.truth.deaths(self.truth.first)[1].sum(axis=(0, 2)))

    def ages(self, draw, count=1):
        """Distinct ages after the first, among the bulk of deaths; in steps, where steps begin."""
        ages = np.interp(np.sort(draw.random.uniform(0.02, 0.98, count)), *self.truth.quantiles)
        if step := self.truth.step:
            steps = np.maximum((ages - self.truth.first) // step, 1)
            order = np.arange(count)
            return self.truth.first + step * (np.maximum.accumulate(steps - order) + order)
        return ages

    def age(self, draw):
        return float(self.ages(draw)[0])


class Asked(Cohort):
    """The library's own curves, which it finds by another route than its moments and totals."""

    def __init__(self, case):
        self.case, self.unit, self.kinks = case, case.unit, case.kinks
        self.step, self._curves = case.chain.step or 0.0, {}
        self.first = lc.longevity(case.x).age

    @cached_property
    def edges(self):
        """At quantiles too, since in some models most deaths come within weeks."""
        ages = self.quantiles[1]
        spans = np.union1d(self._spans[::3], self.kinks)
        spans = spans[(spans < ages[-1]) & (spans > self.first + 1e-9 * self.unit)]
        return np.unique(np.r_[self.first, spans, ages])

    @cached_property
    def quantiles(self):
        shares = special.expit(np.r_[-6:6:0.4, 6:33:2.0])
        return shares, self.first + lc.longevity(self.case.x).quantile(shares)

    def alive(self, ages):
        return self._remembered(lc.survival, ages)[:, None]

    def dying(self, ages):
        causes = self.case.chain.causes
        rates = np.nan_to_num([self._remembered(lc.hazard, ages, cause=c) for c in causes]).T
        if self.step:
            total = np.maximum(rates.sum(axis=1, keepdims=True), 1e-300)
            rates = rates * -np.expm1(-self.step * total) / (self.step * total)
        return (rates * self.alive(ages))[..., None]

    def _remembered(self, curve, ages, **options):
        if (key := (curve, ages.tobytes(), *options.values())) not in self._curves:
            self._curves[key] = curve(self.case.x, ages, **options)
        return self._curves[key]


def case(recipe=None, *, in_years=False, slow=False):
    """Register a function from a `Draw` to a `Case`.

    With `in_years`, the model has a unit of time of its own. A `slow` one gets few cells in CI.
    """
    if recipe is None:
        return lambda recipe: case(recipe, in_years=in_years, slow=slow)
    recipe.in_years, recipe.slow = in_years, slow
    CASES[recipe.__name__] = recipe
    return recipe


def make(name, seed, unit=None):
    recipe = CASES[name]
    unit = unit or (1.0 if recipe.in_years else Draw(name, seed, "unit").choice([1, 1, 12, 0.01]))
    made = recipe(Draw(name, seed, unit=unit))
    made.name, made.seed, made.unit = name, seed, unit
    if made.truth is None:
        made.truth = Asked(made)
    else:
        object.__setattr__(made.truth, "unit", unit)
    return made

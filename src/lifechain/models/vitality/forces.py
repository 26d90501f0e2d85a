"""What acts on vitality at each age, and what that comes to at great age."""

from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any, Self

import numpy as np

from lifechain.arrays import Array
from lifechain.chain.asymptote import asymptote, probe
from lifechain.chain.quadrature.jumps import jumps
from lifechain.chain.tail import Tail
from lifechain.errors import InputError
from lifechain.models.distributions.standard import Distribution
from lifechain.models.law import as_function, breaks_in, of_age
from lifechain.models.parameters import NONNEGATIVE, POSITIVE, REAL, SHARE

DOMAINS = {
    "decline": REAL,
    "spread": POSITIVE,
    "challenge_rate": NONNEGATIVE,
    "challenge_size": POSITIVE,
    "lethal_share": SHARE,
}
CAUSES = ("intrinsic", "extrinsic")


@dataclass(frozen=True)
class Forces:
    """The parameters of `Vitality` that may vary: numbers, functions of age or laws."""

    decline: Any
    spread: Any
    challenge_rate: Any
    challenge_size: Any
    lethal_share: Any
    jump: Any = 0.0
    jump_age: float | None = None

    @property
    def steady(self) -> bool:
        return not self.varying and self.jump_age is None

    @property
    def varying(self) -> list[str]:
        constant = float | complex | Distribution
        return [name for name in DOMAINS if not isinstance(getattr(self, name), constant)]

    @property
    def sizes(self) -> Distribution | None:
        """The distribution of challenge sizes, unless it is the exponential."""
        return self.challenge_size if isinstance(self.challenge_size, Distribution) else None

    @property
    def breaks(self) -> Array:
        return np.unique(np.concatenate([breaks_in(getattr(self, name)) for name in DOMAINS]))

    def at(self, name: str, ages: Array) -> Array:
        """One parameter by age, checked against its domain."""
        given = getattr(self, name)
        if isinstance(given, float | complex):
            return np.full(ages.shape, given)
        values, domain = self._unchecked(name, ages), DOMAINS[name]
        if values.dtype.kind not in "fiucb":
            raise InputError(f"Vitality's {name} gave {values.flat[0]!r}. It must give numbers.")
        values = values * 1.0
        below = np.less_equal if domain.closed else np.less
        good = below(domain.low, values.real) & below(values.real, domain.high)
        good &= np.isfinite(values)
        if not good.all():
            raise InputError(
                f"Vitality's {name} at age {ages[~good][0]:g} is {values.real[~good][0]:g}. It "
                f"must be {domain.wording} at every age."
            )
        return values

    def killing(self, ages: Array, vitality: Array) -> Array:
        """The extrinsic hazard of an individual. The arguments broadcast."""
        if self.sizes is None:
            chance = np.exp(-vitality / self.at("challenge_size", ages))
        else:
            chance = self.sizes._exceeding(vitality)
        lethal = self.at("lethal_share", ages)
        return self.at("challenge_rate", ages) * (lethal + (1 - lethal) * chance)

    def unavoidable(self, ages: Array) -> Array:
        """The hazard that no vitality escapes."""
        return self.at("challenge_rate", ages) * self.at("lethal_share", ages)

    def with_challenges_times(self, factor: complex) -> Self:
        if "challenge_rate" not in self.varying:
            return replace(self, challenge_rate=factor * self.challenge_rate)
        return replace(self, challenge_rate=partial(self._challenges_times, factor))

    def _challenges_times(self, factor: complex, ages: Array) -> Array:
        return factor * self._unchecked("challenge_rate", ages)

    def jumps(self, ages: Array) -> Array:
        """Where a parameter jumps, if it does so at most once between neighbouring `ages`."""
        stated = self.breaks[(self.breaks > 0) & (self.breaks < ages[-1])]
        found = [jumps(partial(self.at, name), ages) for name in self.varying]
        return np.unique(np.concatenate([stated, [self.jump_age] if self.jump_age else [], *found]))

    def tail(self) -> Tail:
        """Challenges that high vitality escapes leave the limit of the hazard as it is.

        The last survivors keep ever further from zero, at no cost beyond that of resisting the
        decline, ``decline ** 2 / (2 * spread ** 2)``.
        """
        if not self.varying:
            lethal = (self.challenge_rate * self.lethal_share).real
            certain = Tail(lethal) if lethal else None
            passage = first_passage_tail(self.decline.real, self.spread.real)
        else:
            for name in self.varying:  # a function that fails even at birth has no tail to probe
                self.at(name, np.zeros(1))
            certain = asymptote(self._lethal_unchecked).tail
            passage = self._varying_passage()
        if self.sizes is not None and passage.index < inf and (certain or passage).index < inf:
            self._refuse_heavy_sizes(self.sizes, 2 if passage.index else 1)
        return passage if certain is None else passage + certain

    def _unchecked(self, name: str, ages: Array) -> Array:
        given = getattr(self, name)
        if isinstance(given, float | complex):
            return np.full(ages.shape, given)
        return of_age(as_function(given, f"Vitality's {name}"), ages)

    def _lethal_unchecked(self, ages: Array) -> Array:
        lethal = self._unchecked("lethal_share", ages)
        return np.where(lethal == 0, 0.0, lethal * self._unchecked("challenge_rate", ages))

    def _varying_passage(self) -> Tail:
        ages = 2.0 ** np.arange(60)
        decline, spread = (probe(partial(self._unchecked, n), ages) for n in ("decline", "spread"))
        known = np.flatnonzero(~np.isnan(decline) & ~np.isnan(spread))[-8:]
        decline = decline[known]
        rising = (decline <= 0).all()
        if not len(known) or ((decline <= 0).any() and not rising):
            return Tail()

        def resistance(age: Array) -> Array:
            return (self._unchecked("decline", age) / self._unchecked("spread", age)) ** 2 / 2

        def wandering(age: Array) -> Array:
            """With no decline, survival falls as one over the standard deviation of vitality."""
            before, after = (self._unchecked("spread", age * np.exp(k)) for k in (-1e-3, 1e-3))
            return np.maximum(np.round(np.log(after / before) / 2e-3 + 0.5, 9), 0) / age

        limit, adrift = asymptote(resistance).tail, asymptote(wandering).tail
        if limit.index == 0:  # the spread outgrows the decline
            return adrift if adrift.index < inf else Tail()
        if rising:
            return first_passage_tail(-1.0, 1.0)
        return limit if limit.index == inf else limit + adrift

    def _refuse_heavy_sizes(self, sizes: Distribution, power: int) -> None:
        far = np.array([1e8, 1e10])
        near, further = sizes._exceeding(far).real * far**power
        if further > 0.5 * near and self.at("challenge_rate", np.zeros(1)).real > 0:
            raise InputError(
                f"With a decline of zero or less, Vitality's challenge_size needs a finite "
                f"{'mean' if power == 1 else 'variance'}, and {sizes!r} has none. Truncate it, and "
                "put the rest in lethal_share."
            )


def first_passage_tail(decline: float, spread: float) -> Tail:
    if decline < 0:
        return Tail.immortal("vitality tends to rise, so a share never dies")
    return Tail(float(decline**2 / (2 * spread**2))) if decline else Tail.power(0.5)

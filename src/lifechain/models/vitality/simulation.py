"""Draw paths of vitality, with no grid of states.

A path moves from one challenge to the next in a single normal draw. Whether and when it touched
zero on the way is drawn from the Brownian bridge, so with constant parameters there is no error of
discretisation. Parameters that vary are held at their means over short windows of age.
"""

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.chain.lifetime import lives
from lifechain.chain.quadrature.gauss import WEIGHTS, nodes_between
from lifechain.models.vitality.forces import CAUSES, Forces
from lifechain.models.vitality.free_path import FreePath

_WINDOWS_TO_A_LIFE = 128
_INTRINSIC, _EXTRINSIC, _NEVER = range(3)


class Paths:
    """A simulator that holds tables and not the user's functions, so that it pickles."""

    def __init__(self, forces: Forces, initial_sd: float, marks: Array) -> None:
        self._marks, self._jump, self._jump_age = marks, forces.jump, forces.jump_age or np.inf
        self._initial_sd, self._sizes = initial_sd, forces.sizes
        self._immortal = forces.tail().index == 0
        path = FreePath.of(forces, initial_sd, 0.0, self._immortal)
        if forces.varying:
            edges = path.steps(forces, _WINDOWS_TO_A_LIFE)[0]
        else:
            edges = np.array([0, path.timescale(forces)])
        nodes = nodes_between(edges)[0]
        self._forces = np.array(
            [
                forces.at("decline", nodes) @ WEIGHTS,
                np.sqrt(forces.at("spread", nodes) ** 2 @ WEIGHTS),
                forces.at("challenge_rate", nodes) @ WEIGHTS,
                forces.at("lethal_share", nodes) @ WEIGHTS,
                (nodes if self._sizes else forces.at("challenge_size", nodes)) @ WEIGHTS,
            ]
        )
        # The last window's forces go on, until whoever is left is far out of harm's reach.
        doublings = np.arange(1, max(np.log2(path.ages[-1] / edges[-1]), 0) + 16)
        ends = np.append(edges[1:], edges[-1] * 2.0**doublings)
        self._ends = np.union1d(ends, [age for age in (*marks, self._jump_age) if 0 < age < np.inf])
        self._forces = self._forces.take(np.searchsorted(ends, self._ends), axis=1, mode="clip")

    def __call__(self, n: int, seed: np.random.SeedSequence) -> pd.DataFrame:
        random = np.random.default_rng(seed)
        vitality, ages, causes = np.zeros(n), np.zeros(n), np.full(n, _NEVER)
        while (unborn := vitality <= 0).any():
            vitality[unborn] = random.normal(1, self._initial_sd, unborn.sum())
        who, paths = np.arange(n), np.full((len(self._marks), n), np.nan)
        while len(who):
            seen = who[np.isin(ages[who], self._marks)]
            paths[np.searchsorted(self._marks, ages[seen]), seen] = vitality[seen]
            jumping = who[ages[who] == self._jump_age]
            vitality[jumping] = np.maximum(vitality[jumping] + self._jump, 0)
            causes[jumping[vitality[jumping] == 0]] = _INTRINSIC
            who = who[(causes[who] == _NEVER) & (ages[who] < self._ends[-1])]
            ages[who], vitality[who], causes[who] = self._advance(ages[who], vitality[who], random)
            who = who[causes[who] == _NEVER]
        ages[causes == _NEVER], vitality[causes == _NEVER] = np.inf, np.nan
        columns = {f"vitality_{age:.12g}": own for age, own in zip(self._marks, paths, strict=True)}
        table = pd.DataFrame({"vitality": vitality, **columns})
        return pd.concat([lives(ages, causes, CAUSES, self._immortal), table], axis=1)

    def _advance(
        self, age: Array, vitality: Array, random: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Move each life to its next challenge, its death or the end of its window."""
        window, count = np.searchsorted(self._ends, age, side="right"), len(age)
        decline, spread, rate, lethal, size = self._forces.take(window, axis=1, mode="clip")

        def fatal(level: Array) -> Array:
            chance = self._sizes._exceeding(level) if self._sizes else np.exp(-level / size)
            return lethal + (1 - lethal) * chance

        with np.errstate(divide="ignore", over="ignore"):
            # For this long vitality stays above half its value, but for a chance of 1e-12. Where
            # challenges are frequent, those too small to kill at that floor need not be drawn.
            calm = np.minimum((vitality / (28 * spread)) ** 2, vitality / (4 * np.abs(decline)))
            thinned = rate * calm > 1
            ceiling = np.where(thinned, fatal(vitality / 2), 1.0)
            challenge = age + random.standard_exponential(count) / (rate * ceiling)
        pause = np.minimum(self._ends[window], np.where(thinned, age + calm, np.inf))
        end = np.minimum(challenge, np.maximum(pause, np.nextafter(age, np.inf)))
        span = end - age
        variance = spread**2 * span
        later = vitality - decline * span + np.sqrt(variance) * random.standard_normal(count)

        touched = 2 * vitality * later <= variance * random.standard_exponential(count)
        odds = random.wald(
            vitality[touched] / np.abs(later[touched]), vitality[touched] ** 2 / variance[touched]
        )
        end[touched], later[touched] = age[touched] + span[touched] * odds / (1 + odds), 0
        struck = (end == challenge) & (random.random(count) * ceiling < fatal(later))
        return end, later, np.where(touched, _INTRINSIC, np.where(struck, _EXTRINSIC, _NEVER))

"""Frailty that all the members of a cluster share: classes that resolve each one's posterior."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lifechain.arrays import LOG_ZERO, Array, log1p, log1p_ratio, normalised
from lifechain.errors import InputError
from lifechain.models.composed.scaled import Scaled
from lifechain.models.distributions.standard import Classes, Distribution, Gamma, MeanOne
from lifechain.models.frailty.model import Frailty
from lifechain.models.model import Model, as_model
from lifechain.models.parameters import Keys, placed
from lifechain.models.regression.model import Regression

#: The trapezoid rule after a sinh map, in widths of the posterior: dense at its mode, yet long.
_STEPS = 0.15 * np.arange(-34, 35)

_STENCIL = np.array([-1.0, 0.0, 1.0])
_MOST_ROUNDS = 60

#: Below this variance, three close classes are exact to rounding, and the quadrature is not.
_NARROW = 5e-9


class Evidence(NamedTuple):
    """What each cluster's lives say of its frailty z.

    The log likelihood is ``deaths * log(z) - hazard * z``, plus `more` of a row of z for each.
    """

    deaths: Array
    hazard: Array
    more: Callable[[Array], Array] | None = None

    def __call__(self, z: Array) -> Array:
        total = self.deaths[:, None] * np.log(np.where(z == 0, 1e-300, z))
        total = total - self.hazard[:, None] * z
        return total if self.more is None else total + self.more(z)


def split_frailty(model: Model) -> tuple[Model, Keys, Distribution]:
    """The model at a frailty of 1, and the place and distribution of the frailty to be shared."""
    path: Keys = ()
    frail = model
    while isinstance(frail, Regression | Scaled):
        path, frail = (*path, "baseline"), as_model(frail.baseline)
    if not isinstance(frail, Frailty):
        raise InputError(
            f"shared needs a frailty to share, and {frail._name()} has none over all of it. Fit "
            "Frailty(model, Gamma()), or pass cluster for errors alone."
        )
    plain = frail.effect == "proportional" and frail.dynamics is None and frail.spacing == "log"
    if not plain or frail.classes or not frail._baseline._one_hazard:
        raise InputError(
            "shared needs proportional frailty, with no dynamics or classes=, over a law or a sum "
            "of laws. For other models, pass cluster."
        )
    place = (*path, "distribution")
    for key, target in model.targets.items() if isinstance(model, Regression) else ():
        if "distribution" in target.place:
            raise InputError(f"With shared, the frailty's {key} cannot take a formula. Drop it.")
    return placed(model, {place: Gamma(0.0)}), place, frail.distribution


def posterior(distribution: Any, seen: Evidence) -> tuple[Array, Array, Array]:
    """Each cluster's log likelihood; and classes of frailty, with their shares given its lives.

    It carries a complex step in the distribution's parameters.
    """
    if isinstance(distribution, Gamma) and seen.more is None:
        return _of_gamma(distribution.variance, seen)
    if isinstance(distribution, MeanOne) and distribution.variance.real < _NARROW:
        distribution = distribution._as_classes()
    if isinstance(distribution, Classes):
        z, prior = (np.tile(own, (len(seen.deaths), 1)) for own in distribution._classes())
        whole = prior[:1]
    else:
        z, prior = _classes_at_the_mode(distribution, seen)
        whole = _classes_at_the_mode(distribution, Evidence(np.zeros(1), np.zeros(1)))[1]
    joint = prior + seen(z)
    total, shares = normalised(np.where(np.isfinite(joint), joint, LOG_ZERO))
    return total - normalised(np.where(np.isfinite(whole), whole, LOG_ZERO))[0], z, shares


def _of_gamma(variance: float, seen: Evidence) -> tuple[Array, Array, Array]:
    """The closed form, written so that the variance may be 0. One class holds the mean."""
    deaths, pressure = np.rint(seen.deaths).astype(int), variance * seen.hazard
    rising = np.append(0, np.cumsum(log1p(variance * np.arange(deaths.max()))))
    total = rising[deaths] - seen.hazard * log1p_ratio(pressure) - deaths * log1p(pressure)
    return total, ((1 + variance * deaths) / (1 + pressure))[:, None], np.ones((len(deaths), 1))


def _classes_at_the_mode(distribution: Any, seen: Evidence) -> tuple[Array, Array]:
    """Values and log weights. Newton's method finds each mode, and its curvature the width."""
    real = distribution.replace(**{k: v.real for k, v in distribution.parameters.items()})
    mode, width = np.zeros(len(seen.deaths)), np.ones(len(seen.deaths))
    for _ in range(_MOST_ROUNDS):
        gap = 0.05 * width
        u = mode[:, None] + gap[:, None] * _STENCIL
        below, here, above = (real._log_weight(u) + seen(real._value(u))).T
        bend = np.maximum((2 * here - below - above) / gap**2, 1e-3)
        step = np.clip((above - below) / (2 * gap * bend), -1, 1)
        mode, width, before = mode + step, bend**-0.5, width
        if not (np.abs(step) + np.abs(width - before) > 0.02 * width).any():
            break
    u = np.clip(mode[:, None] + width[:, None] * np.sinh(_STEPS), -600, 300)
    spacing = np.log(width[:, None] * np.cosh(_STEPS))
    return distribution._value(u), distribution._log_weight(u) + spacing

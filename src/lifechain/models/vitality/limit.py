"""Vitality among the last survivors, on the plateau."""

import numpy as np

from lifechain.arrays import Array, log, normalised
from lifechain.models.vitality.elements import Elements
from lifechain.models.vitality.forces import Forces


def quasi_stationary(forces: Forces, elements: Elements) -> Array:
    """Shares by node, for forces that do not vary and a positive decline.

    A cohort nears them only as one over its age, so they are solved for, not followed. The density
    is ``exp(-decline * v / spread ** 2) * y(v)``, where ``y'' = 2 * killing * y / spread ** 2``
    and ``y(0) = 0``. Since y can overflow, the unknowns are ``y / y'`` and ``log(y')``.
    """
    from scipy.integrate import solve_ivp

    birth, vitality = np.zeros(1), elements.vitality
    certain = forces.unavoidable(birth)[0]

    def slopes(level: float, unknowns: Array) -> list[float]:
        bend = 2 * (forces.killing(birth, np.array([level]))[0] - certain) / forces.spread**2
        return [1 - bend * unknowns[0] ** 2, bend * unknowns[0]]

    span = (0, vitality[-1])
    quotient, log_slope = solve_ivp(
        slopes, span, [0, 0], "DOP853", vitality, rtol=1e-10, atol=1e-13
    ).y
    log_density = log(quotient) + log_slope - forces.decline * vitality / forces.spread**2
    return normalised(log_density + np.log(elements.weights))[1]

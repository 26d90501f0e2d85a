"""What a question gives to the suite."""

from typing import Any, NamedTuple

import numpy as np

QUESTIONS = {}
TOLERANCE = 1e-6
#: Skewness and kurtosis are promised to this, and derivatives are held to it.
LOOSE = 1e-4


class Check(NamedTuple):
    """``found`` must be within ``tolerance * (abs(expected) + scale)`` of ``expected``.

    `error` is what the library says of its own error, where it says anything.
    """

    what: str
    found: Any
    expected: Any
    tolerance: float = TOLERANCE
    scale: Any = 0.0
    error: float | None = None

    @property
    def miss(self):
        found, expected = np.asarray(self.found, float), np.asarray(self.expected, float)
        if found.shape != expected.shape:
            return np.inf
        same = (found == expected) | (np.isnan(found) & np.isnan(expected))
        misses = np.where(same, 0, abs(found - expected) / (abs(expected) + self.scale))
        return float(np.nan_to_num(misses, nan=np.inf, posinf=np.inf).max(initial=0))


def question(*functions, when=lambda case: True):
    """Register a generator of checks, from a `Case` and a `Draw`, that asks these functions.

    `when` says which cases have what the question is about. It is not for refusals.
    """

    def register(ask):
        ask.functions, ask.when = functions, when
        QUESTIONS[ask.__name__] = ask
        return ask

    return register


def moments(what, result, expected):
    """Checks of a result's mean, variance, skewness and kurtosis."""
    error = getattr(result, "error", None)
    yield Check(what, [result.mean, result.variance], expected[:2], error=error)
    yield Check(f"shape of {what}", [result.skewness, result.kurtosis], expected[2:], LOOSE, 1)


def has_axis(case):
    return case.axis is not None


def has_variance(case):
    return case.truth.finite >= 2

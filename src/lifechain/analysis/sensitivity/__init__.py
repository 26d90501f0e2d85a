"""Exact derivatives of every statistic, written once for every model and chain."""

from lifechain.analysis.sensitivity.contributions import contributions, contributions_over
from lifechain.analysis.sensitivity.derivatives import (
    elasticity,
    sensitivity,
    standard_error,
    value,
)

__all__ = [
    "contributions",
    "contributions_over",
    "elasticity",
    "sensitivity",
    "standard_error",
    "value",
]

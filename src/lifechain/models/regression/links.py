"""The scale on which covariates move a parameter, so that it stays within its domain.

A parameter of any sign is linear as it stands, one with a lower limit in its logarithm, and one
with two limits in its logit.
"""

from math import inf
from typing import Any

import numpy as np

from lifechain.models.parameters import Domain


def shifted(value: Any, shift: Any, domain: Domain) -> Any:
    """The value after `shift` is added on the linear scale."""
    if domain.low == -inf:
        return value + shift
    raised = (value - domain.low) * np.exp(shift)
    if domain.high == inf:
        return domain.low + raised if domain.low else raised
    return domain.low + (domain.high - domain.low) * raised / (domain.high - value + raised)


def linear(value: float, domain: Domain) -> float:
    if domain.low == -inf:
        return value
    with np.errstate(divide="ignore"):
        room = 1.0 if domain.high == inf else domain.high - value
        return float(np.log(value - domain.low) - np.log(room))


def slope(value: float, domain: Domain) -> float:
    """The change in the value for a unit on the linear scale."""
    if domain.low == -inf:
        return 1.0
    room = 1.0 if domain.high == inf else (domain.high - value) / (domain.high - domain.low)
    return (value - domain.low) * room

"""How nearly a hazard follows Gompertz's law over a range of ages."""

import numpy as np
import pandas as pd

from lifechain.arrays import Array
from lifechain.errors import InputError


def fitted_line(ages: Array, hazard: Array) -> pd.Series:
    """Least squares of the log hazard on age."""
    if not (usable := (hazard > 0) & (hazard < np.inf)).all():
        raise InputError(
            f"The hazard at age {ages[usable.argmin()]:g} is {hazard[usable.argmin()]:g}, which "
            "has no logarithm. Choose a range of ages in which deaths occur."
        )
    logs = np.log(hazard)
    slope, intercept = np.polyfit(ages, logs, 1)
    mse = np.mean((logs - intercept - slope * ages) ** 2)
    explained = 1 - mse / logs.var() if logs.var() > 1e-24 else np.nan
    return pd.Series({"a": np.exp(intercept), "b": slope, "r_squared": explained, "mse": mse})

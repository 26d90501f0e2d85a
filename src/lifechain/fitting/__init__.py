"""Estimate any model's parameters from life tables or lifespans, with their uncertainty."""

from lifechain.fitting.batches import fit_many
from lifechain.fitting.comparison import compare
from lifechain.fitting.estimation import fit
from lifechain.fitting.result import Fit

__all__ = ["Fit", "compare", "fit", "fit_many"]

"""Estimate any model's parameters from life tables or lifespans, with their uncertainty."""

from lifechain.fitting import tables as tables  # registers the estimators of LifeTable
from lifechain.fitting.batches import fit_many
from lifechain.fitting.comparison import compare
from lifechain.fitting.estimation import fit
from lifechain.fitting.latent import LatentClasses, latent_classes
from lifechain.fitting.result import Fit

__all__ = ["Fit", "LatentClasses", "compare", "fit", "fit_many", "latent_classes"]

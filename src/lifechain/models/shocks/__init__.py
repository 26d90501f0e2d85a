"""Death by shocks that exceed vitality: Strehler and Mildvan's theory, after Wagner (2011)."""

from lifechain.models.distributions.heavy_tailed import InverseGamma, Pareto
from lifechain.models.shocks.continuous import ContinuousShocks, RhoGammaGompertz
from lifechain.models.shocks.strehler_mildvan import StrehlerMildvan

__all__ = ["ContinuousShocks", "InverseGamma", "Pareto", "RhoGammaGompertz", "StrehlerMildvan"]

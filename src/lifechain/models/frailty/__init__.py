"""Individuals who differ in frailty, for life or by turns."""

from lifechain.models.frailty.dynamics import Diffusion, TwoStates
from lifechain.models.frailty.le_bras import LeBras
from lifechain.models.frailty.model import Frailty

__all__ = ["Diffusion", "Frailty", "LeBras", "TwoStates"]
